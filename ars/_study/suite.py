"""The standard targets, each with a sensible proposal."""

from typing import Any

from scipy import stats

from ars._target.target import Target


def standard_suite() -> tuple[dict[str, Target], dict[str, Any]]:
    """Return named targets and their proposals. The last two are not log-concave."""
    suite = {
        "normal": (Target("-x**2/2"), stats.cauchy()),
        "gamma(3)": (Target("2*log(x) - x"), stats.expon(scale=3)),
        "beta(2,3)": (Target("log(x) + 2*log(1 - x)"), stats.uniform()),
        "normal tail": (Target("-x**2/2", (4, None)), stats.expon(4, 0.25)),
        "t(3)": (Target("-2*log(1 + x**2/3)"), stats.cauchy()),
        "two peaks": (Target("log(exp(-(x + 2)**2/2) + exp(-(x - 2)**2/2))"), stats.cauchy(0, 2)),
    }
    return (
        {name: target for name, (target, _) in suite.items()},
        {name: proposal for name, (_, proposal) in suite.items()},
    )
