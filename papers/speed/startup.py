"""A whole run of the command, from the start of the process."""

import os
import subprocess
import sys
import tempfile
from time import perf_counter

from papers.report import table
from papers.speed.timing import verdict

COMMAND = ["-m", "ars", "sample", "2*log(x) - x", "-n", "1000000", "--seed", "1"]
PEER = ["-c", "import scipy.stats"]


def _seconds(arguments, **environment):
    start = perf_counter()
    subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, check=True, capture_output=True
    )
    return perf_counter() - start


def measure(quick: bool) -> dict[str, str]:
    rounds = [(_seconds(COMMAND), _seconds(PEER)) for _ in range(1 if quick else 7)]
    warm, peer = map(min, zip(*rounds, strict=True))
    rows = [
        ["`import scipy.stats`", f"{peer:.2f}", "", ""],
        [
            "warm cache",
            f"{warm:.2f}",
            f"at most 2 times that: {warm / peer:.2f}",
            verdict(2 * peer, warm),
        ],
    ]
    if not quick:
        with tempfile.TemporaryDirectory() as empty:
            cold = _seconds(COMMAND, NUMBA_CACHE_DIR=empty)
        rows.append(["first run", f"{cold:.1f}", "under 15 s", verdict(15, cold)])
    return {"startup": table(("run", "seconds", "target", ""), rows)}
