"""A compiled look for upward bends along a ladder of points. It suggests; it decides nothing."""

import math
from typing import Any

import numpy as np

from ars._native.density import as_density, evaluate
from ars._native.intrinsics import raise_pending
from ars._native.jit import entry, inner

# Distances from zero or from the only finite end, and shares of a finite support.
_OFFSETS = np.array([1e-12, 1e-7, 1e-4, 0.01, 0.1, 0.4, 1, 2, 4, 10, 40, 1e3, 1e5, 1e8, 1e12, 1e20])
_HALF = [1e-12, 1e-7, 1e-4, 0.003, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4]
_SHARES = np.array([*_HALF, 0.5, *(1 - share for share in reversed(_HALF))])
_ROUNDING = 1e-12

RUNGS = 2 * _OFFSETS.size + 1
MUTED = 8  # A rung with so many strikes is left out: where floats overflow, evaluation is slow.


@inner
def _rung(k: int, lower: float, upper: float) -> float:
    """The k-th point from the left, or NaN."""
    count = _OFFSETS.size
    if math.isfinite(lower) and math.isfinite(upper):
        if k >= _SHARES.size:
            return math.nan
        return float(lower * (1 - _SHARES[k]) + upper * _SHARES[k])
    centre = lower if math.isfinite(lower) else upper if math.isfinite(upper) else 0.0
    if k == count:
        return centre
    return float(
        centre + _OFFSETS[k - count - 1] if k > count else centre - _OFFSETS[count - 1 - k]
    )


@inner
def _worst_bend(density: Any, lower: float, upper: float, strikes: Any, found: Any) -> bool:
    """Write the three points and the middle one's rung of the clearest bend, if there is one."""
    a = b = height_a = height_b = math.nan
    rung_b = 0
    worst = _ROUNDING
    for k in range(RUNGS):
        c = _rung(k, lower, upper)
        if strikes[k] >= MUTED or not lower < c < upper or c <= b:
            continue
        height_c = evaluate(density, c)[0]
        if not math.isfinite(height_c):
            raise_pending()
            strikes[k] += 1
            continue
        strikes[k] = 0
        share_a, share_c = (c - b) / (c - a), (b - a) / (c - a)
        gap = share_a * height_a + share_c * height_c - height_b
        size = 1 + share_a * abs(height_a) + share_c * abs(height_c) + abs(height_b)
        if gap > worst * size:
            worst = gap / size
            found[0], found[1], found[2], found[3] = a, b, c, rung_b
        a, height_a, b, height_b, rung_b = b, height_b, c, height_c, k
    return worst > _ROUNDING


@entry
def first_bend(address: int, rows: Any, data: Any, strikes: Any, buffer: Any, found: Any) -> int:
    """The first target with a bend, or -1. Each row is lower, upper, and then the parameters."""
    density = as_density(buffer)
    density.address = address
    density.data = data.ctypes.data
    density.rows = data.shape[1]
    for i in range(rows.shape[0]):
        density.parameters = rows[i, 2:].ctypes.data
        if _worst_bend(density, rows[i, 0], rows[i, 1], strikes, found):
            return i
    return -1
