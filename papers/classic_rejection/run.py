"""Reproduce the textbook accept-reject examples: python -m papers.classic_rejection.run"""

import math
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import ars
from papers.classic_rejection.examples import (
    RING_CONSTANT,
    RING_PROPOSAL,
    Example,
    ring,
    textbook,
)
from papers.report import fill, machine, save, table
from papers.speed.timing import best_times

SEED = 1951
Examples = dict[str, Example]


def fit(draws: Any, cdf: Any) -> str:
    """The p-value of the Kolmogorov-Smirnov test."""
    return f"{stats.kstest(draws, cdf).pvalue:.2f}"


def constants(examples: Examples, size: int, rng: Any) -> str:
    rows = []
    for name, example in examples.items():
        sampler = example.sampler(rng)
        draws, bound = sampler.sample(size), sampler.bound
        rate, error = sampler.stats.acceptance_rate, sampler.stats.log_mass_error
        form = "" if bound.exact is None else f"`{bound.exact}`"
        derived = [f"{bound.value:.7g}", bound.status, form]
        rates = [f"{example.acceptance:.4f}", f"{rate:.4f} ± {rate * error:.4f}"]
        rows.append([name, f"{example.constant:.7g}", *derived, *rates, fit(draws, example.cdf)])
    header = ["example", "published M", "M used", "status", "closed form"]
    return table([*header, "acceptance in theory", "observed", "fit, p"], rows)


def best_laplace() -> Any:
    """The bound for N(0,1) under a Laplace proposal of any rate."""
    normal = ars.Target.from_pdf("exp(-x**2/2)/sqrt(2*pi)")
    return ars.envelope_constant(normal, ars.Target.from_pdf("lam/2*exp(-lam*abs(x))"))


def signed_half_normal(size: int, rng: Any) -> Any:
    """The textbook route to N(0,1): a half-normal draw with a random sign."""
    draws = textbook()["half-normal under Exp(1)"].sampler(rng).sample(size)
    return draws * rng.choice([-1.0, 1.0], size)


def normal_routes(size: int, rng: Any) -> str:
    bound = best_laplace()
    best = bound.minimize()
    return (
        f"- Under Laplace with rate `lam`, the derived M is `{bound.exact}`. It is least at "
        f"`lam` = {best.params['lam']:g}, where it is {best.value:.5f}.\n"
        f"- {size:,} half-normal draws, each with a random sign, fit N(0,1) with "
        f"p = {fit(signed_half_normal(size, rng), stats.norm.cdf)}."
    )


def count_trials(sampler: Any, size: int) -> Any:
    """The number of proposals that each of ``size`` single draws took."""
    totals = [sampler.stats.proposals]
    for _ in range(size):
        sampler.sample()
        totals.append(sampler.stats.proposals)
    return np.diff(totals)


def geometric_fit(trials: Any, acceptance: float) -> float:
    """The p-value of a chi-squared test, with the tail pooled where it expects under 50."""
    law = stats.geom(acceptance)
    last = int(law.isf(50 / trials.size))
    counts = np.bincount(np.minimum(trials, last + 1), minlength=last + 2)[1:]
    shares = np.append(law.pmf(np.arange(1, last + 1)), law.sf(last))
    return float(stats.chisquare(counts, trials.size * shares).pvalue)


def trials(examples: Examples, size: int, rng: Any) -> str:
    rows = []
    for name, example in examples.items():
        counts, p = count_trials(example.sampler(rng), size), example.acceptance
        means = [f"{1 / p:.3f}", f"{counts.mean():.3f}"]
        spreads = [f"{math.sqrt(1 - p) / p:.3f}", f"{counts.std():.3f}"]
        rows.append([name, *means, *spreads, f"{geometric_fit(counts, p):.2f}"])
    return table(["example", "mean in theory", "observed", "sd in theory", "observed", "p"], rows)


def plane(size: int, rng: Any) -> str:
    sampler = ars.RejectionSampler(ring, RING_PROPOSAL, rng=rng)
    squared = (sampler.sample(size) ** 2).sum(axis=1)
    weighted = ars.importance_sample(ring, RING_PROPOSAL, size, rng=rng)
    masses = [
        f"{math.exp(found.log_mass):.3f} ± {math.exp(found.log_mass) * found.log_mass_error:.3f}"
        for found in (sampler.stats, weighted)
    ]
    moments = [(squared.mean(), stats.sem(squared)), weighted.expect(lambda x: (x**2).sum(axis=1))]
    rows = [
        ["M", f"{RING_CONSTANT:.3f}", f"{sampler.bound.value:.3f} (estimated)", ""],
        ["mass", f"{4 * math.pi:.3f}", *masses],
        ["mean of r²", "4", *(f"{value:.3f} ± {error:.3f}" for value, error in moments)],
        ["fit of r² to χ²(4), p", "", fit(squared, stats.chi2(4).cdf), ""],
    ]
    return table(["", "true", "rejection", "importance sampling"], rows)


def loop(size: int, rng: np.random.Generator) -> Any:
    """The half-normal sampler as textbooks give it."""
    draws = []
    while len(draws) < size:
        x = rng.standard_exponential()
        if rng.random() <= math.exp(-((x - 1) ** 2) / 2):
            draws.append(x)
    return np.array(draws)


def loop_beside_batches(example: Example, size: int, rng: Any) -> str:
    sampler = example.sampler(rng)
    ways = {
        "a Python loop": lambda: loop(size, rng),
        "`sample()`, once a draw": lambda: [sampler.sample() for _ in range(size)],
        "`sample(size)`": lambda: sampler.sample(size),
    }
    fits = {name: fit(way(), example.cdf) for name, way in ways.items()}
    seconds = best_times(ways, repeats=3)
    rows = [[name, f"{1e9 * seconds[name] / size:,.0f}", fits[name]] for name in ways]
    return f"{table(['way', 'ns a draw', 'fit, p'], rows)}\n\n{machine()}"


def adaptive(examples: Examples, size: int, rng: Any) -> str:
    rows = []
    for name, example in examples.items():
        if example.bound is not None:
            continue
        fixed = f"{size / example.acceptance:,.0f}"
        try:
            sampler = ars.AdaptiveSampler(example.target, rng=rng)
            p = fit(sampler.sample(size), example.cdf)
        except ars.NotLogConcaveError:
            rows.append([name, fixed, "refused: not log-concave", "", ""])
        else:
            counts = sampler.stats
            rows.append([name, fixed, counts.evaluations, f"{counts.acceptance_rate:.4f}", p])
    header = ["example", "evaluations, fixed envelope", "evaluations, ARS"]
    return table([*header, "acceptance, ARS", "fit, p"], rows)


def panels(rows: int, columns: int, height: float) -> tuple[Figure, Any]:
    size = 4.3 * columns, height * rows
    return plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)


def draw_envelopes(examples: Examples, rng: Any, path: Path) -> None:
    figure, axes = panels(math.ceil((len(examples) + 1) / 3), 3, 3.0)
    samplers = {name: example.sampler(rng) for name, example in examples.items()}
    samplers["ring under N(0, 2I)"] = ars.RejectionSampler(ring, RING_PROPOSAL, rng=rng)
    for ax, (name, sampler) in zip(axes.flat, samplers.items(), strict=False):
        ars.plot.envelope(sampler, 600, ax=ax).set_title(name, fontsize="medium")
    save(figure, path)


def draw_histograms(examples: Examples, sizes: tuple[int, int], rng: Any, path: Path) -> None:
    # One example for each target.
    distinct = {example.target: name for name, example in reversed(examples.items())}
    names = [name for name in examples if name in distinct.values()]
    figure, axes = panels(len(names), 2, 2.2)
    for row, name in zip(axes, names, strict=True):
        for ax, size in zip(row, sizes, strict=True):
            ars.plot.draws(examples[name].sampler(rng).sample(size), examples[name].target, ax=ax)
            ax.set_title(f"{name}: {size:,} draws", fontsize="medium")
    save(figure, path)


def main(quick: bool = False, folder: Path = Path(__file__).parent) -> None:
    """Fill the README's tables and draw its figures."""
    examples, rng = textbook(), np.random.default_rng(SEED)
    first = next(iter(examples))
    if quick:
        examples = {first: examples[first]}
    size = 1000 if quick else 100_000
    sections = {
        "constants": constants(examples, size, rng),
        "normal": normal_routes(size, rng),
        "trials": trials(examples, max(size // 5, 1000), rng),
        "plane": plane(size, rng),
        "adaptive": adaptive(examples, size, rng),
    }
    draw_envelopes(examples, rng, folder / "envelopes.png")
    draw_histograms(examples, (100, size), rng, folder / "histograms.png")
    # Last, since timing takes a varying count of random numbers.
    sections["loop"] = loop_beside_batches(examples[first], size, rng)
    fill(folder / "README.md", sections)


if __name__ == "__main__":
    main()
