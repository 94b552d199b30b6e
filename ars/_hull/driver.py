"""Calling the kernel from Python: its buffers, and errors in place of its status."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ars._errors import TargetError
from ars._hull.failure import failure
from ars._hull.kernels import TABLE_WORTH, fill
from ars._hull.state import Status, fields
from ars._hull.table import TABLE_WORDS
from ars._native.density import Native

_NO_TABLE = np.empty(0)


def run(
    buffer: NDArray[np.float64],
    native: Native,
    setups: NDArray[np.float64],
    key: NDArray[np.uint64],
    out: NDArray[np.float64],
    why_undefined: Callable[[float], str],
    first: int = 0,
    targets: int = 1,
) -> None:
    """Fill ``out`` as ``kernels.fill`` does; of several targets, an error has the ``index``."""
    table = np.empty(TABLE_WORDS) if out.size >= TABLE_WORTH * targets else _NO_TABLE
    try:
        done = fill(buffer, table, first, targets, setups, key, *native.arguments(), out)
    except BaseException as error:
        hull = fields(buffer)
        if hull["status"] in (Status.BAD_HEIGHT, Status.BAD_SLOPE):
            hull["status"] = Status.OK  # the NaN stood for the exception; the hull is sound
        if isinstance(error, TypeError) and not getattr(error.__traceback__, "tb_next", None):
            raise _not_a_number(hull, error) from error
        raise
    if done < targets:
        rows = native.parameters.reshape(targets, native.parameters.size // targets)
        own = native._replace(parameters=rows[done])
        refusal = failure(fields(buffer), own, why_undefined=why_undefined)
        if targets > 1:
            refusal.__dict__["index"] = first + done
        raise refusal


def _not_a_number(hull: Any, error: TypeError) -> TargetError:
    """A TypeError with no frame of the user's comes from the call itself, or from its result."""
    x = float(hull["latest"]["x"])
    return TargetError(
        f"the target must take one float and return one real number, but at x = {x!r}: {error}.",
        x=x,
    )
