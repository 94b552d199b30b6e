"""A compiled density at many points, each with parameters of its own."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ars._native.density import Native, as_density, evaluate
from ars._native.intrinsics import raise_pending
from ars._native.jit import entry


@entry
def _fill(buffer: Any, points: Any, rows: Any, heights: Any) -> None:
    density = as_density(buffer)
    for i in range(points.size):
        density.parameters = rows[i].ctypes.data
        heights[i] = evaluate(density, points[i])[0]
        if math.isnan(heights[i]):
            raise_pending()


def heights_with(
    native: Native, points: NDArray[np.float64], rows: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The log-density at each point, with the matching row in place of ``native``'s parameters."""
    heights = np.empty(points.size)
    _fill(native.record().view(np.int64), points, rows, heights)
    return heights
