"""What ``ars sample`` puts out: draws, a summary and a picture."""

from pathlib import Path
from typing import Any, TextIO

import ars
from ars._errors import ArsError

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_LINES_AT_ONCE = 1 << 16
_YOUNG_DRAWS = 3
_TRACED_DRAWS = 2000


def write(draws: Any, path: Path) -> None:
    """Write a .npy file, or else a .csv file of one column."""
    import numpy as np

    if path.suffix.lower() == ".npy":
        with open(path, "wb") as binary:
            np.save(binary, draws)
    else:
        with open(path, "w", encoding="ascii") as text:
            write_lines(draws, text)


def write_lines(draws: Any, file: TextIO) -> None:
    """One draw a line, with the digits that read back as the same float."""
    for start in range(0, len(draws), _LINES_AT_ONCE):
        file.write("\n".join(map(repr, draws[start : start + _LINES_AT_ONCE].tolist())) + "\n")


def blank_figure(name: str) -> Any:
    """An empty figure, once it is known that matplotlib is there and can write the file."""
    from ars._study.style import pyplot

    pyplot()  # says what to install
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    if Path(name).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ArsError(f"--plot takes a name ending in .png, .svg or .pdf, not {name!r}.")
    return figure


def plot(figure: Any, sampler: Any, draws: Any, path: Path) -> None:
    """Save how the sampler works beside a histogram of its draws."""
    left, right = figure.subplots(1, 2)
    if isinstance(sampler, ars.AdaptiveSampler):
        # After many draws the hull cannot be told from the target, so show a young one.
        young = ars.AdaptiveSampler(sampler.target, rng=0)
        young.sample(_YOUNG_DRAWS)
        ars.plot.hull(young, ax=left).set_title(f"A hull after {_YOUNG_DRAWS} draws")
    elif isinstance(sampler, ars.RejectionSampler):
        ars.plot.envelope(sampler, ax=left)
    elif isinstance(sampler, ars.InversionSampler):
        ars.plot.draws(draws, sampler.target, kind="quantiles", ax=left)
    else:
        ars.plot.trace(draws[:_TRACED_DRAWS], ax=left)
    ars.plot.draws(draws, sampler.target, ax=right).set_title(f"{len(draws):,} draws")
    figure.savefig(path, dpi=100)


def summary(sampler: Any, draws: Any) -> str:
    """A few lines on the draws and on how they were made."""
    import numpy as np

    stats = sampler.stats
    # Moments are taken about the median and in its units, so that extreme scales cannot overflow.
    quantiles = np.quantile(draws, _LEVELS)
    centre, unit = quantiles[2], (quantiles[-1] - quantiles[0]) or 1.0
    scaled = (draws - centre) / unit
    deviation = unit * scaled.std(ddof=1) if len(draws) > 1 else None
    # Enough digits to show the spread, however far from zero it lies.
    digits = 4 + int(np.clip(np.log10(max(abs(centre), unit) / unit) + 1, 0, 13))
    rows = {
        "draws": f"{stats.draws:,} ({_kind(sampler)})",
        "mean": f"{centre + unit * scaled.mean():.{digits}g}",
        "sd": "needs two draws" if deviation is None else f"{deviation:.5g}",
        "quantiles": "  ".join(
            f"{level:.1%}: {value:.{digits}g}".replace(".0%", "%")
            for level, value in zip(_LEVELS, quantiles, strict=True)
        ),
        "acceptance rate": f"{stats.acceptance_rate:.5g}",
        "evaluations": f"{stats.evaluations:,}",
    }
    if hasattr(sampler, "_concavity"):
        rows["log-concavity"] = sampler._concavity()
    if hasattr(sampler, "bound"):
        rows["bound"] = f"{sampler.bound.value:.8g} ({sampler.bound.status})"
    return "\n".join(f"{name:<17}{text}" for name, text in rows.items())


def _kind(sampler: Any) -> str:
    if sampler.exact:
        return "exact, independent"
    if hasattr(sampler, "u_error"):
        return f"approximate: the CDF is inverted to within {sampler.u_error:.2g}"
    if hasattr(sampler, "bound"):
        return "exact only if the bound holds"
    return "a Markov chain: correlated, and exact only in the long run"
