"""Reproduce four published posteriors: ``python -m papers.bugs_examples.run``."""

import math
from pathlib import Path

from arviz_stats.base import array_stats

from papers.bugs_examples import models
from papers.report import fill, table

# Mean, standard deviation and Monte Carlo error, from the BUGS examples (MRC Biostatistics Unit).
PUBLISHED = {
    "Beetles, logistic": {"alpha": (-60.78, 5.168, 0.053), "beta": (34.30, 2.904, 0.030)},
    "Beetles, probit": {"alpha": (-35.08, 2.640, 0.030), "beta": (19.81, 1.485, 0.017)},
    "Beetles, cloglog": {"alpha": (-39.70, 3.197, 0.033), "beta": (22.11, 1.775, 0.018)},
    "Pumps": {"alpha": (0.6919, 0.2684, 0.0037), "beta": (0.921, 0.5429, 0.0072)},
    "Seeds": {
        "a0": (-0.5484, 0.2143, 0.0026),
        "a1": (0.0600, 0.3478, 0.0041),
        "a2": (1.360, 0.3077, 0.0040),
        "a12": (-0.8343, 0.4845, 0.0059),
        "sigma": (0.3543, 0.1491, 0.0032),
    },
}
# Mean and standard deviation by two-dimensional quadrature, good to the digits shown.
QUADRATURE = {
    "Beetles, logistic": {"alpha": (-60.8018, 5.1613), "beta": (34.3185, 2.9012)},
    "Beetles, probit": {"alpha": (-35.0506, 2.6424), "beta": (19.7933, 1.4857)},
    "Beetles, cloglog": {"alpha": (-39.7594, 3.2246), "beta": (22.1442, 1.7904)},
    "Challenger": {"alpha": (18.982, 8.796), "beta": (-0.29087, 0.12919)},
    "Pumps": {"alpha": (0.69717, 0.27078), "beta": (0.92681, 0.54282)},
}
ALLOWED_ERRORS = 4


def fits(draws):
    """Yield each model's name, the route taken, and its (chain, draw) arrays."""
    for seed, family in enumerate(models.BEETLE_LIKELIHOODS):
        yield f"Beetles, {family}", "`glm`", models.beetles_by_glm(family, draws, seed)
        yield f"Beetles, {family}", "`gibbs`", models.beetles_by_gibbs(family, draws, 10 + seed)
    yield "Challenger", "`glm`", models.challenger_by_glm(draws, 20)
    yield "Challenger", "`gibbs`", models.challenger_by_gibbs(draws, 21)
    yield "Pumps", "loop", models.pumps(4 * draws, 22)
    yield "Seeds", "loop", models.seeds(4 * draws, 23)


def compare(model, name, draws):
    """Return a row's cells. A gap is counted in Monte Carlo errors, ours and the reference's."""
    mean, error = draws.mean(), float(array_stats.mcse(draws))
    cells, gaps = [f"{mean:.5g} ({draws.std():.4g})", f"{error:.2g}"], []
    for references in PUBLISHED, QUADRATURE:
        if model not in references:
            cells += ["", ""]
            continue
        their_mean, their_sd, *their_error = references[model][name]
        gaps.append((mean - their_mean) / math.hypot(error, *their_error))
        cells += [f"{their_mean:g} ({their_sd:g})", f"{gaps[-1]:+.1f}"]
    return [*cells, "yes" if max(map(abs, gaps)) <= ALLOWED_ERRORS else "**no**"]


def main(quick: bool = False, folder: Path = Path(__file__).parent) -> None:
    header = ["model", "route", "unknown", "mean (sd)", "error"]
    header += ["published", "gap", "quadrature", "gap", "agrees"]
    rows = [
        [model, route, name, *compare(model, name, draws)]
        for model, route, posterior in fits(200 if quick else 25_000)
        for name, draws in posterior.items()
    ]
    fill(folder / "README.md", {"posteriors": table(header, rows)})


if __name__ == "__main__":
    main()
