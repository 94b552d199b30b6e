"""Choosing nodes where proposals would not find the mass, or would take long to.

Where nodes come from has no bearing on the law of the draws, only on their cost.
"""

import math
from typing import Any

from ars._hull.geometry import allowance, total_mass, weigh
from ars._hull.nodes import hint
from ars._hull.state import NOTHING, Status, fail
from ars._native.jit import inner

MAX_PROBES = 18_000
MAX_HEIGHT = 1e12  # beyond this, neighbouring floats differ by over 1e-4 in the density
LEAST_FLOATS = 32  # that the bulk of the mass must span

_FIRST_GUESS = 0.3125  # not 0 or 1, where formulas such as sinh(x)/x are undefined
_TAIL_REACH = 4.0  # a tail may reach this many times the span of the nodes
_LOOSE = 3.0  # a hull that peaks this far above the best node is loose
_FAR = 1e300
_GOLDEN = 0.6180339887498949


@inner
def _guess(lower: float, upper: float, attempt: int) -> float:
    """Where to look for any density at all: one sensible point, then ever wider scales."""
    if attempt == 0:
        nearest = max(lower, 0.0) + max(-upper, 0.0)
        margin = min(max(1.0, nearest * 2.0**-30), upper / 2 - lower / 2)
        return min(max(_FIRST_GUESS, lower + margin), upper - margin)
    turn, family = divmod(attempt, 4)
    share = (0.5 + turn * _GOLDEN) % 1.0
    size = math.exp((2 * share - 1) * (1 + math.sqrt(turn) + (turn / 520) ** 3.0))
    if family < 2:
        return size if family else -size
    if family == 2:
        return lower + size if upper == math.inf or (turn & 1 and lower > -_FAR) else upper - size
    if math.isfinite(lower) and math.isfinite(upper):
        return lower * (1 - share) + upper * share
    return (2 * share - 1) * (1 + turn / 4)


@inner
def _step_out(hull: Any, side: int) -> float:
    """A point beyond the nodes, if the tail on that side (+1 or -1) reaches too far; else NaN."""
    last = hull.count - 1
    node = hull.nodes[last if side > 0 else 0]
    fall = -side * hull.pieces[2 * last + 1 if side > 0 else 0].slope
    room = hull.upper - node.x if side > 0 else node.x - hull.lower
    span = hull.nodes[last].x - hull.nodes[0].x
    if last == 0:
        span = max(min(1.0, node.x - hull.lower, hull.upper - node.x), abs(node.x) * 2.0**-30)
    if room <= _TAIL_REACH * span or fall * _TAIL_REACH * span >= 1:
        return math.nan
    if room == math.inf and (side * node.x > _FAR or node.height > 1e250):
        fail(hull, Status.IMPROPER.value, node)
        return math.nan
    # Steps grow gently at first: a function such as exp(x) overflows a little way past its mass.
    growth = 1 + min(hull.probes * hull.probes, 40_000) / 8
    return float(node.x + side * min(span * growth, room / 2, 10 * _FAR))


@inner
def _third_node(hull: Any) -> float:
    """The middle of the widest gap: chords need three nodes, and the bounds may be close."""
    left, right = hull.nodes[0].x, hull.nodes[hull.count - 1].x
    for start, end in ((hull.lower, hull.nodes[0].x), (right, hull.upper)):
        if right - left < end - start < math.inf:
            left, right = start, end
    return float(left / 2 + right / 2)


@inner
def _by_parabola(hull: Any, near: float, far: float) -> float:
    """The mode of the normal through the best three nodes, or else a point just down its side."""
    middle = min(max(hull.best, 1), hull.count - 2)
    a, b, c = hull.nodes[middle - 1], hull.nodes[middle], hull.nodes[middle + 1]
    slope = (b.height - a.height) / (b.x - a.x)
    precision = 2 * (slope - (c.height - b.height) / (c.x - b.x)) / (c.x - a.x)
    if not precision > 0:
        return math.nan
    mode, deviation = a.x / 2 + b.x / 2 + slope / precision, 1 / math.sqrt(precision)
    if a.x < mode < c.x and abs(mode - hull.nodes[hull.best].x) > deviation / 2:
        return float(mode)
    step = max(1.5 * deviation, abs(near) * 2.0**-50)
    return near + math.copysign(step, far - near) if step < abs(far - near) / 2 else math.nan


@inner
def _split(hull: Any) -> float:
    """A point in the heaviest segment. Bold guesses take turns with bisection, which is sure."""
    piece, segment = hull.pieces[hull.heaviest], (hull.heaviest + 1) >> 1
    left = hull.nodes[segment - 1].x if segment > 0 else hull.lower
    right = hull.nodes[segment].x if segment < hull.count else hull.upper
    is_tail = segment == 0 or segment == hull.count
    x = math.nan
    if math.isinf(right - left) or (is_tail and hull.probes % 2 == 0):
        x = piece.peak_x - 1 / piece.slope
    elif hull.probes % 2 == 0 and hull.count >= 3:
        near, far = (left, right) if segment > hull.best else (right, left)
        x = _by_parabola(hull, near, far)
        if not math.isnan(x) and hull.nodes[max(hull.best - 1, 0)].x < x < left:
            return x
        if right < x < hull.nodes[min(hull.best + 1, hull.count - 1)].x:
            return x
    elif hull.probes % 4 == 3 and hull.probes > 16:  # bisect the exponent too
        small, large = (left, right) if abs(left) < abs(right) else (right, left)
        if left <= 0 <= right:
            x = large * 2.0 ** -min(float(hull.probes), 200.0)
        else:
            x = math.copysign(math.sqrt(abs(small)) * math.sqrt(abs(large)), large)
    if not left < x < right:
        x = left / 2 + right / 2
    return x if left < x < right else math.nan


@inner
def _next_probe(hull: Any, misses: int, probed: bool) -> float:
    """The next point to evaluate, or NaN when the hull is fit to propose from or has failed."""
    if hull.count == 0:
        return _guess(hull.lower, hull.upper, hull.probes)
    uphill = 1 if hull.pieces[2 * hull.count - 1].slope > 0 else -1
    for side in (uphill, -uphill):
        x = _step_out(hull, side)
        if hull.status or not math.isnan(x):
            return x
    if hull.count < 3 and not hull.tangents:
        return _third_node(hull)
    if hull.changed != NOTHING:
        weigh(hull)
    best = hull.nodes[hull.best]
    excess = hull.pieces[hull.heaviest].peak - best.height
    if not excess < _LOOSE + 4 * allowance(hull, best.height):
        # Tangents place rejected points well, so Gilks and Wild's own rule is given two tries.
        if hull.tangents and misses < 2 and total_mass(hull) < math.inf:
            return math.nan
    elif abs(best.height) > MAX_HEIGHT:
        fail(hull, Status.TOO_LARGE.value, best)
        return math.nan
    elif (
        total_mass(hull) * math.exp(hull.reference - best.height)
        < abs(best.x) * LEAST_FLOATS * 2.0**-53
    ):
        fail(hull, Status.TOO_NARROW.value, best)
        return math.nan
    elif probed or misses < 6 or hull.metropolis:
        return math.nan
    x = _split(hull)
    if math.isnan(x) and not excess < _LOOSE:
        fail(hull, Status.TOO_NARROW.value, best)
    return x


@inner
def prepare(hull: Any, misses: int) -> None:
    """Add nodes until the hull is fit to propose from, after ``misses`` rejections in a row."""
    probed = False
    while not hull.status:
        x = _next_probe(hull, misses, probed)
        if math.isnan(x) and hull.count:
            return
        hull.probes += 1
        probed = True
        if hull.probes > MAX_PROBES:
            status = Status.STUCK.value if hull.count else Status.NO_MASS.value
            fail(hull, status, hull.nodes[hull.best])
        elif hull.lower < x < hull.upper:
            hint(hull, x)
        elif hull.count:
            fail(hull, Status.TOO_NARROW.value, hull.nodes[hull.best])
