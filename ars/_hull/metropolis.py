"""Adaptive rejection Metropolis sampling (Gilks, Best and Tan 1995) on the same hull."""

import math
from typing import Any

from ars._hull.geometry import segment_of, upper_at
from ars._hull.nodes import measure
from ars._hull.rejection import draw
from ars._native.jit import inner
from ars._native.stream import uniform


@inner
def metropolis_step(hull: Any, current: float) -> float:
    """The chain's next state: ``current`` itself if the move is refused, NaN on failure.

    The hull must have been started from points that do not depend on ``current`` (the
    corrigendum, Gilks, Neal, Best and Tan 1997), and ``current`` never becomes a node.
    """
    proposed = draw(hull)
    if hull.status:
        return math.nan
    # Rejection leaves proposals with density min(f, hull), so f's excess over the hull decides.
    gain = max(hull.latest.height - upper_at(hull, segment_of(hull, proposed), proposed), 0.0)
    height = measure(hull, current)
    if hull.status:
        return math.nan
    if not hull.lower < current < hull.upper:  # beyond a gap in the support: no way back here
        return current if height > -math.inf else proposed
    loss = max(height - upper_at(hull, segment_of(hull, current), current), 0.0)
    return proposed if math.log(uniform(hull.stream)) <= gain - loss else current
