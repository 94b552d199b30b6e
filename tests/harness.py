"""The case tables, and the one statistical test that every sampler has to pass."""

import json
import math
from pathlib import Path

import numpy as np
from scipy import stats

LEVELS = np.array([0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])
FALSE_ALARM = 1e-6  # the chance that one call of assert_quantiles fails on right draws


def cases(name):
    return json.loads((Path(__file__).parent / "cases" / f"{name}.json").read_text("utf-8"))


def bounds(support):
    lower, upper = support
    return (-math.inf if lower is None else lower, math.inf if upper is None else upper)


def assert_quantiles(draws, quantiles, levels=LEVELS):
    """Exact binomial tests of the counts below each quantile, with Bonferroni's correction."""
    draws = np.ravel(draws)
    assert np.isfinite(draws).all()
    below = (draws[:, None] <= np.asarray(quantiles)).sum(axis=0)
    law = stats.binom(draws.size, levels)
    pvalue = 2 * len(levels) * np.minimum(law.cdf(below), law.sf(below - 1)).min()
    assert pvalue > FALSE_ALARM, f"shares {below / draws.size} at levels {levels}: p = {pvalue:.2g}"


def assert_follows(draws, distribution):
    assert_quantiles(draws, distribution.ppf(LEVELS))
