"""Test a billion bulk draws, and ten million first draws, against scipy's quantiles."""

import math
from pathlib import Path

import numpy as np
from scipy import stats

import ars
from papers import report

# The formula, the same as a function with no derivative, the support and the reference.
TARGETS = {
    "normal": ("-x**2/2", lambda x: -x * x / 2, None, stats.norm()),
    "gamma(3)": ("2*log(x) - x", lambda x: 2 * math.log(x) - x, (0, None), stats.gamma(3)),
    "beta(2,3)": (
        "log(x) + 2*log(1 - x)",
        lambda x: math.log(x) + 2 * math.log1p(-x),
        (0, 1),
        stats.beta(2, 3),
    ),
    "Laplace": ("-abs(x)", lambda x: -abs(x), None, stats.laplace()),
    "normal beyond 40": ("-x**2/2", lambda x: -x * x / 2, (40, None), stats.truncnorm(40, np.inf)),
}
CHUNK = 10**7


class Tally:
    """Counts of draws in equally likely bins, and beyond each of the tail quantiles."""

    def __init__(self, reference, bins, depth):
        self.levels = 10.0 ** -np.arange(2, depth + 1)
        self.edges = reference.ppf(np.arange(1, bins) / bins)
        self.lows, self.highs = reference.ppf(self.levels), reference.isf(self.levels)
        self.size, self.below, self.tails = 0, 0, 0

    def add(self, draws):
        draws.sort()
        self.size += draws.size
        self.below += draws.searchsorted(self.edges)
        self.tails += np.r_[
            draws.searchsorted(self.lows), draws.size - draws.searchsorted(self.highs)
        ]

    def cells(self):
        counts = np.diff(self.below, prepend=0, append=self.size)
        fine, coarse = (stats.chisquare(c).pvalue for c in (counts, counts.reshape(50, -1).sum(1)))
        law = stats.binom(self.size, np.tile(self.levels, 2))
        least = 2 * np.minimum(law.cdf(self.tails), law.sf(self.tails - 1)).min()
        pvalues = (coarse, fine, min(1, least * self.tails.size))
        deepest = f"{self.tails[self.levels.size - 1]}, {self.tails[-1]}"
        return [*(f"{p:.3f}" for p in pvalues), deepest], min(pvalues)


def bulk(target, size, rng):
    sampler = ars.AdaptiveSampler(target, rng=rng)
    for _ in range(max(1, size // CHUNK)):
        yield sampler.sample(min(size, CHUNK))


def first(target, size, rng):
    if target.expr is None:
        yield np.fromiter((ars.sample(target, rng=rng) for _ in range(size)), float, size)
    else:  # an array of equal targets: each element starts a hull of its own
        lower, upper = target.support
        yield ars.sample(target, support=(np.full(size, lower), upper), rng=rng)


def study(source, size, bins, depth, chord_targets, rng):
    rows, least = [], 1.0
    for name, (formula, function, support, reference) in TARGETS.items():
        forms = {"tangents": formula} | ({"chords": function} if name in chord_targets else {})
        for hull, logpdf in forms.items():
            tally = Tally(reference, bins, depth)
            for draws in source(ars.Target(logpdf, support), size, rng):
                tally.add(draws)
            cells, pvalue = tally.cells()
            rows.append([name, hull, *cells])
            least = min(least, pvalue)
    beyond = f"beyond the 10^-{depth} quantiles (expected {size / 10**depth:g})"
    header = ("target", "hull", "p, 50 bins", f"p, {bins:,} bins", "p, tails", beyond)
    tests = 3 * len(rows)
    return (
        f"{size:,} draws a row.\n\n{report.table(header, rows)}\n\n"
        f"The least of these {tests} p-values is {least:.2g}; exact draws give one as small "
        f"with probability about {1 - (1 - least) ** tests:.2f}."
    )


def main(quick: bool = False, folder: Path = Path(__file__).parent) -> None:
    rng = np.random.default_rng(1)
    bulk_plan = (10**5, 1000, 4) if quick else (10**9, 100_000, 7)
    first_plan = (10**4, 100, 3) if quick else (10**7, 1000, 5)
    sections = {
        "bulk": study(bulk, *bulk_plan, ("normal", "gamma(3)"), rng),
        "first": study(first, *first_plan, ("normal",), rng),
    }
    report.fill(folder / "README.md", sections)


if __name__ == "__main__":
    main()
