"""A method made ready for one target: what a cell times, and what it counts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Counts(NamedTuple):
    """What a run took; None where the method does not tell."""

    evaluations: int | None = None
    acceptance_rate: float | None = None
    pool_ess: float | None = None  # of the weighted points from which the draws were resampled


class Plan(NamedTuple):
    """Hints and compilation are behind it; ``draw`` sets the method up anew at every call."""

    draw: Callable[[Any, np.random.Generator], Any]
    counts: Callable[[int, np.random.Generator], Counts] | None
    exact: bool | None
    chain: bool | None = False  # None: to be judged from the draws
    one: int | None = None  # the size that asks for one draw at least cost
