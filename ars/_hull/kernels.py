"""The compiled functions that Python calls to draw from hulls."""

import math
from typing import Any

from ars._hull import table as bulk
from ars._hull.geometry import segment_of, squeeze_at, upper_at
from ars._hull.nodes import hint
from ars._hull.rejection import draw
from ars._hull.search import prepare
from ars._hull.state import as_hull, reset
from ars._hull.table import MAX_SLOTS, as_table, build
from ars._native.density import bind
from ars._native.intrinsics import interrupted, raise_pending
from ars._native.jit import entry, inner
from ars._native.stream import seed_stream

TABLE_WORTH = 1000  # fewer draws do not repay a table
_TIGHT_AFTER = 300  # draws
_GROWTH = 16  # a table serves until the hull has given this many times the draws that it had
_MAX_RUN = 1 << 22  # draws between looks for Ctrl-C


@inner
def _slots_for(draws: int) -> int:
    """The cost of building grows with the slots, and the cost of the rest as draws / slots."""
    slots = 128
    while slots < MAX_SLOTS and slots * slots < 3 * draws:
        slots *= 2
    return slots


@entry
def fill(
    buffer: Any,
    table_buffer: Any,
    fresh: bool,
    lower: float,
    upper: float,
    starts: Any,
    key: Any,
    address: int,
    logpdf: int,
    dlogpdf: int,
    parameters: Any,
    data: Any,
    out: Any,
) -> int:
    """Fill ``out`` from the hull in ``buffer``, first starting it if ``fresh``; return the status.

    ``table_buffer`` may be empty if there are fewer than ``TABLE_WORTH`` draws.
    """
    hull, table = as_hull(buffer), as_table(table_buffer)
    bind(hull.density, address, logpdf, dlogpdf, parameters, data)
    seed_stream(hull.stream, key, 0)
    if fresh:
        hull.draws = hull.proposals = hull.density.evaluations = 0
        reset(hull, lower, upper, False)
        for start in starts:
            hint(hull, start)
    done = 0
    while True:  # each round adds draws or stops
        prepare(hull, 0)
        if done == out.size or hull.status or (done and interrupted()):
            break
        run = min(out.size - done, max(_GROWTH * hull.draws, _TIGHT_AFTER), _MAX_RUN)
        stop = done + run
        if run >= TABLE_WORTH and build(hull, table, _slots_for(run)):
            done = bulk.fill(hull, table, out, done, stop)
            stop = min(stop, done + 1)
        while done < stop and not hull.status:
            out[done] = draw(hull)
            done += 1
        if done == out.size:
            break
    if hull.status or done < out.size:
        raise_pending()
    return int(hull.status)


@entry
def fill_each(
    buffer: Any,
    first: int,
    lowers: Any,
    uppers: Any,
    starts: Any,
    key: Any,
    address: int,
    logpdf: int,
    dlogpdf: int,
    parameters: Any,
    data: Any,
    out: Any,
) -> int:
    """Draw once from each of many targets, numbered from ``first``; return how many succeeded.

    Each has a row of ``parameters`` and of ``starts``, and a stream of its own.
    """
    hull = as_hull(buffer)
    hull.draws = hull.proposals = hull.density.evaluations = 0
    for i in range(out.size):
        bind(hull.density, address, logpdf, dlogpdf, parameters[i], data)
        seed_stream(hull.stream, key, first + i)
        reset(hull, lowers[i], uppers[i], False)
        for j in range(starts.shape[1]):
            hint(hull, starts[i, j])
        out[i] = draw(hull)
        if hull.status:
            raise_pending()
            return i
    return int(out.size)


@entry
def trace(buffer: Any, xs: Any, uppers: Any, lowers: Any) -> None:
    """The hull and the squeeze at each of ``xs``."""
    hull = as_hull(buffer)
    for i in range(xs.size):
        x, segment = xs[i], segment_of(hull, xs[i])
        inside = hull.lower <= x <= hull.upper and math.isfinite(x)
        uppers[i] = upper_at(hull, segment, x) if inside else -math.inf
        lowers[i] = squeeze_at(hull, segment, x)
