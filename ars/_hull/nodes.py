"""Evaluating the target at a point, checking the result, and adding it to the hull."""

import math
from typing import Any

from ars._hull.geometry import ROUNDING, allowance, chord, segment_of
from ars._hull.state import EVERYTHING, MAX_NODES, MOST_NOISE, NOTHING, Status, fail
from ars._native.density import evaluate
from ars._native.intrinsics import move
from ars._native.jit import inner

_ABYSS = -1e290  # lower heights count as -inf: chords through them would overflow


@inner
def _with_latest(hull: Any, place: int, index: int) -> Any:
    """Node ``index``, counting as if the latest point already stood at ``place``."""
    return hull.latest if index == place else hull.nodes[index - (index > place)]


@inner
def _excuse(hull: Any, gap: float, status: int, first: Any, second: Any, third: Any) -> None:
    """Widen the allowance over a gap that rounding can explain; stop the hull at any other."""
    if hull.noise + 2 * gap <= MOST_NOISE:
        hull.noise = min(hull.noise + 4 * gap, MOST_NOISE)
    elif not hull.status:
        fail(hull, status, first)
        move(hull.culprits[1], second, 1)
        move(hull.culprits[2], third, 1)
        hull.gap = gap


@inner
def _check(hull: Any, place: int) -> None:
    """Hold the latest point against the squeeze and the hull, and its tangent against theirs."""
    for middle in range(max(place - 1, 1), min(place + 2, hull.count)):
        left = _with_latest(hull, place, middle - 1)
        node = _with_latest(hull, place, middle)
        right = _with_latest(hull, place, middle + 1)
        gap = chord(hull, left, right, node.x) - node.height - allowance(hull, node.height)
        if gap > 0:
            _excuse(hull, gap, Status.BELOW_CHORD.value, left, node, right)
    if not hull.tangents:
        return
    for index in range(max(place - 1, 0), min(place + 1, hull.count)):
        node, other = hull.nodes[index], hull.latest
        slack = allowance(hull, node.height) + allowance(hull, other.height)
        for _ in range(2):
            rise = node.slope * (other.x - node.x)
            gap = other.height - node.height - rise - slack - ROUNDING * abs(rise)
            if gap > 0:
                _excuse(hull, gap, Status.ABOVE_TANGENT.value, node, other, other)
            node, other = other, node


@inner
def _bound_slopes(hull: Any, first: int, last: int) -> None:
    """Tighten the lines on either side of the chords from node ``first`` to node ``last``."""
    nodes, pieces = hull.nodes, hull.pieces
    # The chord between very close nodes is mostly rounding error. A bound from further back
    # holds too, as the slope only falls, so each line keeps the best that it has been offered.
    for step in range(last - first):
        for index, side in ((first + step + 1, 1), (last - step - 1, -1)):
            node, behind = nodes[index], nodes[index - side]
            error = allowance(hull, node.height) + allowance(hull, behind.height)
            climb = (node.height - behind.height + error) / abs(node.x - behind.x)
            piece = pieces[2 * index + (side > 0)]
            earlier = pieces[2 * (index - side) + (side > 0)]
            piece.slope = side * min(climb, side * earlier.slope, side * piece.slope)


@inner
def _metropolis_slopes(hull: Any) -> None:
    """The lines of ARMS: over each segment, its chord or the neighbours' chords if higher."""
    nodes, pieces = hull.nodes, hull.pieces
    for index in range(1, hull.count):
        left, right = nodes[index - 1], nodes[index]
        slope = (right.height - left.height) / (right.x - left.x)
        pieces[2 * index - 2].slope = pieces[2 * index + 1].slope = slope
    pieces[1].slope, pieces[2 * hull.count - 2].slope = math.inf, -math.inf
    for index in range(1, hull.count):
        left, right = nodes[index - 1], nodes[index]
        slope = (right.height - left.height) / (right.x - left.x)
        first, second = pieces[2 * index - 1], pieces[2 * index]
        if first.slope <= slope or second.slope >= slope:
            first.slope = second.slope = slope


@inner
def _open_lines(hull: Any, index: int) -> None:
    """Give a node its tangent, or lines that bound nothing yet."""
    slope, known = hull.nodes[index].slope, hull.tangents
    hull.pieces[2 * index].slope = slope if known else -math.inf
    hull.pieces[2 * index + 1].slope = slope if known else math.inf


@inner
def _insert(hull: Any, place: int) -> None:
    if place < hull.count:
        move(hull.nodes[place + 1], hull.nodes[place], hull.count - place)
        move(hull.pieces[2 * place + 2], hull.pieces[2 * place], 2 * (hull.count - place))
    move(hull.nodes[place], hull.latest, 1)
    if hull.count and place <= hull.best:
        hull.best += 1
    if hull.latest.height > hull.nodes[hull.best].height:
        hull.best = place
    hull.count += 1
    hull.changed = place if hull.changed == NOTHING else EVERYTHING
    _open_lines(hull, place)


@inner
def _exclude(hull: Any, place: int) -> None:
    """Take in a point with no density: a concave function has none beyond it either."""
    if hull.count == 0:
        return
    if place == 0:
        hull.lower, hull.changed = hull.latest.x, EVERYTHING
    elif place == hull.count:
        hull.upper, hull.changed = hull.latest.x, EVERYTHING
    else:
        left, right = hull.nodes[place - 1], hull.nodes[place]
        _excuse(hull, math.inf, Status.BELOW_CHORD.value, left, hull.latest, right)


@inner
def measure(hull: Any, x: float) -> float:
    """Evaluate the target at x, which becomes the latest point, and return its height."""
    latest = hull.latest
    height, slope = evaluate(hull.density, x)
    latest.x, latest.height, latest.slope = x, height, slope
    if not height < math.inf:
        fail(hull, Status.BAD_HEIGHT.value, latest)
    elif math.isnan(slope) and height >= _ABYSS and hull.tangents:
        fail(hull, Status.BAD_SLOPE.value, latest)
    return height


@inner
def absorb(hull: Any) -> None:
    """Check the latest point, and make it a node if it can be one."""
    latest = hull.latest
    place = segment_of(hull, latest.x)
    if hull.status or (place < hull.count and hull.nodes[place].x == latest.x):
        return
    if latest.height < _ABYSS:
        if not (hull.metropolis and 0 < place < hull.count):
            _exclude(hull, place)
            return
        # A gap in the support. Any hull serves ARMS, so a stand-in node presses it down here.
        latest.height = min(hull.nodes[place - 1].height, hull.nodes[place].height) - 1
    # Allowances grow with the noise and with the depth below the best node.
    noise = hull.noise
    climbed = hull.count > 0 and latest.height > hull.nodes[hull.best].height + 100
    if not hull.metropolis:
        _check(hull, place)
    if hull.status:
        return
    if hull.count < MAX_NODES and (math.isfinite(latest.slope) or not hull.tangents):
        _insert(hull, place)
    first, last = max(place - 1, 0), min(place + 1, hull.count - 1)
    if climbed or hull.noise > noise or hull.metropolis:
        first, last, hull.changed = 0, hull.count - 1, EVERYTHING
        for index in range(hull.count):
            _open_lines(hull, index)
    if hull.metropolis:
        _metropolis_slopes(hull)
    elif not hull.tangents:
        _bound_slopes(hull, first, last)


@inner
def hint(hull: Any, x: float) -> None:
    """Evaluate at x and take the point in, if it lies in the support."""
    if hull.lower < x < hull.upper and not hull.status:
        measure(hull, x)
        absorb(hull)
