"""The special functions for numba code. Each is inlined, and has no branch.

Those with no call to the C library (all but the last three) leave a loop fit for SIMD. Their
instructions carry no fast-math flags of their own.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from ars._formula import special
from ars._formula.machine import Value


def _for_numba(function: Callable[[Value], Any], results: int = 1) -> Any:
    kind = types.float64 if results == 1 else types.UniTuple(types.float64, results)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = function(Value(builder, arguments[0]))
        if results == 1:
            return result.ir
        return context.make_tuple(builder, kind, [part.ir for part in result])

    return intrinsic(lambda _, u: (kind(types.float64), emit))


exp = _for_numba(special.inline_exp)
expm1 = _for_numba(special.inline_expm1)
log = _for_numba(special.inline_log)
log1p = _for_numba(lambda u: special.log1p(u, special.inline_log))
# These return the value and the derivative.
softplus = _for_numba(special.softplus, 2)
log1mexp = _for_numba(special.log1mexp, 2)
log_cloglog = _for_numba(special.log_cloglog, 2)
log_erfc = _for_numba(special.log_erfc, 2)
