"""The time that a call takes, whether that is a microsecond or a minute."""

import statistics
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

T = TypeVar("T")

BUDGET = 0.01  # seconds spent on calling a quick function again
BATCH = 0.0005  # seconds between readings of the clock, which costs 0.1 µs itself


def timed(call: Callable[[], T], again: bool = True) -> tuple[T, float]:
    """Return the result of a first call, and the seconds that a call takes.

    A quick call is repeated in batches, and the median batch counts: a call's cost may be random,
    which a batch averages, and the machine may be busy, which the median ignores.
    """
    start = perf_counter()
    result = call()
    first = perf_counter() - start
    if first >= BUDGET or not again:
        return result, first
    number = 1
    times: list[float] = []
    while len(times) < 3 or perf_counter() - start < BUDGET:
        before = perf_counter()
        for _ in range(number):
            call()
        spent = perf_counter() - before
        if spent < BATCH / 2:
            number *= 2
        else:
            times.append(spent / number)
    return result, statistics.median(times)
