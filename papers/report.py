"""Putting tables and figures into a study's README."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [[str(cell).replace("|", "\\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def fill(readme: Path, sections: dict[str, str]) -> None:
    """Replace what stands between ``<!-- name -->`` and ``<!-- /name -->``, or append it."""
    text = readme.read_text("utf-8") if readme.exists() else ""
    for name, body in sections.items():
        opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
        block = f"{opening}\n{body.strip()}\n{closing}"
        old = re.search(f"{re.escape(opening)}.*?{re.escape(closing)}", text, re.DOTALL)
        text = text[: old.start()] + block + text[old.end() :] if old else f"{text}\n{block}\n"
    readme.write_text(text, "utf-8")


def machine() -> str:
    """The hardware and the versions that figures were measured with."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "sympy"))
    return (
        f"{model[1] if model else platform.processor()} ({platform.machine()}, "
        f"{os.cpu_count()} cores), {platform.system()}, "
        f"Python {platform.python_version()}, {packages}."
    )


def save(figure: Figure, path: Path) -> None:
    """Write a PNG with a palette, which is a third of the size."""
    figure.savefig(path, dpi=80)
    plt.close(figure)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
