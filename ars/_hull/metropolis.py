"""Adaptive rejection Metropolis sampling (Gilks, Best and Tan 1995) on the same hull."""

import math
from typing import Any

from ars._hull.geometry import segment_of, upper_at
from ars._hull.rejection import draw
from ars._native.jit import inner
from ars._native.stream import uniform


@inner
def _excess(hull: Any, x: float, height: float) -> float:
    """How far the log-density stands above the hull at x; 0 if the hull covers it."""
    if not hull.lower <= x <= hull.upper:  # beyond a gap in the support: no way back here
        return math.inf
    return max(height - upper_at(hull, segment_of(hull, x), x), 0.0)


@inner
def metropolis_step(hull: Any, x: float, height: float) -> tuple[float, float]:
    """The chain's next state and its log-density, after x with its own.

    The hull must have been started from points that do not depend on x (the corrigendum, Gilks,
    Neal, Best and Tan 1997), and x never becomes a node.
    """
    proposal = draw(hull)
    if hull.status:
        return x, height
    # Rejection leaves proposals with density min(f, hull), so f's excess over the hull decides.
    proposed_height = hull.latest.height
    log_ratio = _excess(hull, proposal, proposed_height) - _excess(hull, x, height)
    if math.log(uniform(hull.stream)) < log_ratio:
        return proposal, proposed_height
    return x, height
