"""The adaptive rejection loop of Gilks and Wild (1992)."""

import math
from typing import Any

from ars._hull.geometry import propose, squeeze_at
from ars._hull.nodes import absorb, measure
from ars._hull.search import prepare
from ars._hull.state import NOTHING, Status, fail
from ars._native.jit import inner
from ars._native.stream import uniform

MAX_MISSES = 10_000


@inner
def accepts(hull: Any, segment: int, x: float, level: float) -> bool:
    """Whether the point (x, level), drawn uniformly from under the hull, lies under the target."""
    hull.proposals += 1
    if not hull.lower < x < hull.upper:  # rounded onto a bound, where h may be undefined
        return False
    if not hull.metropolis and level <= squeeze_at(hull, segment, x):
        return True
    accepted = level <= measure(hull, x)
    # The Metropolis step of ARMS needs the hull as it was when it proposed the accepted point.
    if not (accepted and hull.metropolis):
        absorb(hull)
    return accepted and not hull.status


@inner
def draw(hull: Any) -> float:
    """One draw, or NaN with ``hull.status`` set."""
    for misses in range(MAX_MISSES):
        if misses or hull.changed != NOTHING:
            prepare(hull, misses)
        if hull.status:
            return math.nan
        segment, x, ceiling = propose(hull, uniform(hull.stream), uniform(hull.stream))
        if accepts(hull, segment, x, ceiling + math.log(uniform(hull.stream))):
            hull.draws += 1
            return x
    if not hull.status:
        fail(hull, Status.STUCK.value, hull.nodes[hull.best])
    return math.nan
