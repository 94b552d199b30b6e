"""Which common densities are log-concave, in the variable and in each parameter."""

from typing import NamedTuple

import ars
from papers import report


class Family(NamedTuple):
    name: str
    logpdf: str  # with every term that depends on a parameter
    ranges: dict[str, tuple[float | None, float | None]]  # of the variable, then the parameters


REAL, POSITIVE, UNIT = (None, None), (0, None), (0, 1)
# fmt: off
FAMILIES = [
    Family("normal (mean m, precision t)", "log(t)/2 - t*(x - m)^2/2",
           {"x": REAL, "m": REAL, "t": POSITIVE}),
    Family("gamma (shape a, rate b)", "a*log(b) - lgamma(a) + (a - 1)*log(x) - b*x",
           {"x": POSITIVE, "a": POSITIVE, "b": POSITIVE}),
    Family("Cauchy (location m)", "-log(1 + (x - m)^2)", {"x": REAL, "m": REAL}),
    Family("normal (mean m, sd s)", "-log(s) - (x - m)^2/(2*s^2)",
           {"x": REAL, "m": REAL, "s": POSITIVE}),
    Family("lognormal (m, precision t)", "log(t)/2 - log(x) - t*(log(x) - m)^2/2",
           {"x": POSITIVE, "m": REAL, "t": POSITIVE}),
    Family("exponential (rate b)", "log(b) - b*x", {"x": POSITIVE, "b": POSITIVE}),
    Family("log of a gamma (a, b)", "a*log(b) - lgamma(a) + a*x - b*exp(x)",
           {"x": REAL, "a": POSITIVE, "b": POSITIVE}),
    Family("chi-squared (n)", "(n/2 - 1)*log(x) - x/2 - n*log(2)/2 - lgamma(n/2)",
           {"x": POSITIVE, "n": POSITIVE}),
    Family("inverse gamma (a, b)", "a*log(b) - lgamma(a) - (a + 1)*log(x) - b/x",
           {"x": POSITIVE, "a": POSITIVE, "b": POSITIVE}),
    Family("beta (a, b)", "(a - 1)*log(x) + (b - 1)*log(1 - x) - lbeta(a, b)",
           {"x": UNIT, "a": POSITIVE, "b": POSITIVE}),
    Family("logit of a beta (a, b)", "a*x - (a + b)*log(1 + exp(x)) - lbeta(a, b)",
           {"x": REAL, "a": POSITIVE, "b": POSITIVE}),
    Family("Laplace (m, rate b)", "log(b) - b*abs(x - m)", {"x": REAL, "m": REAL, "b": POSITIVE}),
    Family("logistic (m, rate b)", "log(b) - b*(x - m) - 2*log(1 + exp(-b*(x - m)))",
           {"x": REAL, "m": REAL, "b": POSITIVE}),
    Family("Gumbel (m, rate b)", "log(b) - b*(x - m) - exp(-b*(x - m))",
           {"x": REAL, "m": REAL, "b": POSITIVE}),
    Family("Weibull (shape k, rate b)", "log(k) + log(b) + (k - 1)*log(x) - b*x^k",
           {"x": POSITIVE, "k": POSITIVE, "b": POSITIVE}),
    Family("Pareto (shape a)", "log(a) - (a + 1)*log(x)", {"x": (1, None), "a": POSITIVE}),
    Family("Student t (n)", "lgamma((n + 1)/2) - lgamma(n/2) - log(n)/2"
           " - (n + 1)/2*log(1 + x^2/n)", {"x": REAL, "n": POSITIVE}),
]
# fmt: on
_EXAMPLES = (0.75, 2.0, 3.0, 0.25)


def entry(family: Family, name: str) -> str:
    """The verdict on one name, for all values of the others within their ranges."""
    others = {other: ends for other, ends in family.ranges.items() if other != name}
    assume = [
        f"{other} {relation} {end}"
        for other, ends in others.items()
        for relation, end in zip("><", ends, strict=True)
        if end is not None
    ]
    target = ars.Target(family.logpdf, family.ranges[name], var=name)
    verdict = ars.check_log_concavity(target, assume=assume, timeout=60)
    if verdict.status != "unknown":
        return {"proved": "yes", "refuted": "no"}.get(verdict.status, f"if `{verdict.condition}`")
    for start in range(len(_EXAMPLES)):
        values = {
            other: next(v for v in _EXAMPLES[start:] + _EXAMPLES if _lies_in(v, ends))
            for other, ends in others.items()
        }
        example = ars.Target(family.logpdf, family.ranges[name], var=name, params=values)
        if ars.check_log_concavity(example, timeout=60).status == "refuted":
            return "no, at " + ", ".join(f"{other} = {v:g}" for other, v in values.items())
    return "unknown"


def _lies_in(value: float, ends: tuple[float | None, float | None]) -> bool:
    return (ends[0] is None or ends[0] < value) and (ends[1] is None or value < ends[1])


def table(quick: bool = False) -> str:
    """One row a family; only the first two if ``quick``."""
    rows = []
    for family in FAMILIES[:2] if quick else FAMILIES:
        variable, *parameters = family.ranges
        in_parameters = "; ".join(f"{name}: {entry(family, name)}" for name in parameters)
        rows.append([family.name, f"`{family.logpdf}`", entry(family, variable), in_parameters])
    return report.table(["density", "log-density", "log-concave in x", "in each parameter"], rows)
