"""Which method wins, for which target and how many draws."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

import ars
from ars._study.methods import METHODS
from ars._study.suite import standard_suite
from papers.method_comparison import calibration, findings
from papers.report import fill, machine, save

SEED = 1992
SIZES = [1, 30, 1000, 30_000, 10**6]
SKIPPED = {"importance": [10**6], "inversion": [30, 1000]}  # slow cells, far from winning
FRESH_METHODS = ["ars", "ars-chords", "scipy-tdr", "scipy-pinv", "scipy-rou"]
NUMPY = {
    "normal": lambda target, size, rng: rng.standard_normal(size),
    "gamma(3)": lambda target, size, rng: rng.standard_gamma(3, size),
    "beta(2,3)": lambda target, size, rng: rng.beta(2, 3, size),
    "t(3)": lambda target, size, rng: rng.standard_t(3, size),
}


def compare(*arguments, **options):
    """Ctrl-C ends one study and keeps its rows; here it is to end them all."""
    study = ars.compare(*arguments, **options)
    if study.interrupted:
        raise KeyboardInterrupt
    return study


def bulk_study(quick: bool):
    """The standard suite, with numpy's own generator beside the others where it has one."""
    targets, proposals = standard_suite()
    parts = []
    for name in ["gamma(3)"] if quick else targets:
        methods = {method: method for method in METHODS}
        if name in NUMPY:
            methods["numpy"] = NUMPY[name]
        options = {"proposals": {name: proposals[name]}, "repeats": 1 if quick else 3, "rng": SEED}
        own = {name: targets[name]}
        for size in [1, 1000] if quick else SIZES:
            run = {key: value for key, value in methods.items() if size not in SKIPPED.get(key, ())}
            parts.append(compare(own, run, sizes=size, **options))
    return replace(parts[0], rows=[row for part in parts for row in part.rows])


def fresh_study(quick: bool):
    """Gamma densities with shapes from 1.5 to 50, as a Gibbs sampler might meet them."""
    params = {"a": np.geomspace(1.5, 50, 2 if quick else 50)}
    targets = {
        "formula": ars.Target("(a - 1)*log(x) - x", params=params),
        "Python function": ars.Target(
            lambda x, a: (a - 1) * math.log(x) - x,
            (0, None),
            dlogpdf=lambda x, a: (a - 1) / x - 1,
            params=params,
        ),
    }
    size, repeats = (4, 1) if quick else (50, 3)
    return compare(targets, FRESH_METHODS, sizes=size, repeats=repeats, regime="fresh", rng=SEED)


def main(quick: bool = False, folder: Path = Path(__file__).parent) -> None:
    bulk, fresh = bulk_study(quick), fresh_study(quick)
    save(bulk.plot().figure, folder / "cost.png")
    summary, rng = bulk.summary(), np.random.default_rng(SEED)
    costs = findings.costs_of(summary)
    sections = {
        "verdicts": findings.verdicts(costs),
        "winners": findings.winners_table(costs),
        "crossovers": findings.crossovers_table(costs),
        "defeats": findings.defeats_table(costs),
        "evaluations": findings.evaluations_table(summary, "gamma(3)"),
        "fresh": findings.fresh_table(fresh.summary()),
        "checks": findings.checks_text(summary + fresh.summary()),
        "calibration": calibration.calibration_table(2 if quick else 200, rng),
        "power": calibration.power_table(*((1, 1000) if quick else (20, 100_000)), rng),
        "machine": f"Seed {SEED}. {machine()}",
    }
    fill(folder / "README.md", sections)


if __name__ == "__main__":
    main()
