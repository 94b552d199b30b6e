"""Python functions as log-densities: calling them on arrays, and taking the log of a pdf."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ars._errors import TargetError

_POINTS_COMPARED = 4
# Under a higher peak, a log-concave pdf has less than 1e-15 of its mass where it is subnormal.
LOWEST_PEAK = math.log(sys.float_info.min) + 36


class LogOf:
    """The log of a pdf. A subnormal value, whose log is mostly noise, counts as zero."""

    def __init__(self, pdf: Callable[..., Any]) -> None:
        self.pdf = pdf

    def __call__(self, x: Any, /, **keywords: Any) -> Any:
        density = self.pdf(x, **keywords)
        if isinstance(density, float) and density >= sys.float_info.min:
            return math.log(density)
        values = np.asarray(density)
        if values.dtype.kind not in "biuf":
            values = np.asarray(one_number(density, x))
        if (values < 0).any():
            index = np.argmax(values < 0)
            point = np.asarray(x)[index] if np.ndim(x) > values.ndim > 0 else np.ravel(x)[index]
            raise TargetError(
                f"the pdf is negative at x = {point}: {values.flat[index]:g}. Give a support that "
                "leaves this out; if the function is a log-density, pass it to Target itself.",
                x=point,
            )
        with np.errstate(divide="ignore"):
            return np.log(np.where(values < sys.float_info.min, 0.0, values.astype(float)))[()]


def one_number(result: Any, x: float) -> float:
    """What a function returned at ``x``, as a float."""
    try:
        if isinstance(result, str | bytes | complex):
            raise TypeError
        return float(result.item() if isinstance(result, np.ndarray) else result)
    except (TypeError, ValueError):
        raise TargetError(
            f"the function returned {result!r:.60} at x = {x}, and it must return one real number.",
            x=x,
        ) from None


def at_each(function: Callable[[float], Any], points: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.array([one_number(function(x), x) for x in points.tolist()], np.float64)


def at_end(function: Callable[[float], Any], x: float) -> float:
    """The value at an end of the support, where a function may well take log(0)."""
    try:
        with np.errstate(all="ignore"):
            return one_number(function(x), x)
    except (ValueError, ZeroDivisionError) as error:
        if isinstance(error, TargetError):
            raise
        return -math.inf


def at_once(function: Callable[[Any], Any], points: NDArray[np.float64]) -> Any:
    """The values from one call on the whole array; None if the function does not take arrays."""
    try:
        values = np.asarray(function(points.copy()))
    except Exception:  # If it is the function's own fault, the calls on floats raise it again.
        return None
    is_real = values.shape == points.shape and values.dtype.kind in "biuf"
    return values.astype(np.float64) if is_real else None


def agrees(function: Callable[[float], Any], points: NDArray[np.float64], values: Any) -> bool:
    """Whether calls on single floats give ``values``, at the extremes and points between."""
    ranks = np.linspace(0, points.size - 1, _POINTS_COMPARED).astype(int)
    chosen = np.argpartition(points, ranks)[ranks]
    singles = at_each(function, points[chosen])
    return bool(np.allclose(singles, values[chosen], rtol=1e-12, atol=1e-12, equal_nan=True))
