"""A target that changes at every draw, as in a Gibbs sampler, against a loop over scipy's TDR."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import wrightomega
from scipy.stats.sampling import TransformedDensityRejection

import ars
from papers.report import table
from papers.speed.timing import best_times, verdict

FORMULA = "a*x - exp(x) - x**2/2"


class Density:
    """The target as TDR asks for it, scaled to 1 at its mode."""

    def __init__(self, a, mode):
        self.a, self.peak = a, a * mode - math.exp(mode) - mode * mode / 2

    def pdf(self, x):
        return math.exp(self.a * x - math.exp(x) - x * x / 2 - self.peak) if x < 700 else 0.0

    def dpdf(self, x):
        return (self.a - math.exp(x) - x) * self.pdf(x) if x < 700 else 0.0


def measure(quick: bool) -> dict[str, str]:
    rng = np.random.default_rng(1)
    many = np.linspace(0, 19, 1000 if quick else 10**5)
    few = np.linspace(0, 19, 20 if quick else 200).tolist()
    modes = (few - wrightomega(few)).tolist()  # given to TDR for nothing

    def tdr():
        for a, mode in zip(few, modes, strict=True):
            TransformedDensityRejection(Density(a, mode), mode=mode, random_state=rng).rvs()

    def calls():
        for a in few:
            ars.sample(FORMULA, params={"a": a}, rng=rng)

    def control(threads):
        """Two independent jobs for numpy, to show what a second thread can gain on this machine."""
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda own: own.standard_gamma(0.7, 10 * many.size), rng.spawn(2)))

    seconds = best_times(
        {
            "tdr": tdr,
            "calls": calls,
            "numpy, one": lambda: control(1),
            "numpy, two": lambda: control(2),
            "one": lambda: ars.sample(FORMULA, params={"a": many}, rng=rng),
            "two": lambda: ars.sample(FORMULA, params={"a": many}, rng=rng, workers=2),
        },
        repeats=1 if quick else 60,
    )
    tdr, calls = (seconds[name] / len(few) for name in ("tdr", "calls"))
    one, two = (seconds[name] / len(many) for name in ("one", "two"))
    rows = [["a loop over TDR", f"{tdr * 1e6:.1f}", "", "", ""]] + [
        [
            name,
            f"{own * 1e6:.2f}",
            f"{rival / own:.3g} times {than}",
            aim,
            verdict(rival / own, aim),
        ]
        for name, own, rival, than, aim in (
            ("a call of `ars.sample` for each", calls, tdr, "TDR", 6),
            (f"one call for {len(many):,}", one, tdr, "TDR", 120),
            ("the same with `workers=2`", two, one, "one thread", 1.6),
        )
    ]
    gain = seconds["numpy, one"] / seconds["numpy, two"]
    note = (
        f"In the same run, numpy's own gamma generator was {gain:.2f} times as fast on two threads."
    )
    return {"many": f"{table(('method', 'µs a target', 'speed', 'target', ''), rows)}\n\n{note}"}
