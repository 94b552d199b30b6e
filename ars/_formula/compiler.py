"""From a sympy expression to a C function with the package's calling convention.

The code is built as LLVM instructions, not as Python source: no name or text of the user's reaches
it, it compiles in milliseconds, and its memory is given back when it is no longer used.
"""

import _thread
import ctypes
import functools
import math
import sys
import weakref
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import sympy
from llvmlite import ir
from sympy import Expr

from ars._formula.emitter import Dual, Emitter
from ars._formula.machine import DOUBLE, INTEGER, Value
from ars._formula.nodes import DataSum
from ars._formula.stable import stabilize
from ars._formula.summation import Columns

_POINTER = DOUBLE.as_pointer()
_ARGUMENTS = (DOUBLE, _POINTER, _POINTER, INTEGER, _POINTER)
_C_POINTER = ctypes.POINTER(ctypes.c_double)
_C_ARGUMENTS = (ctypes.c_double, _C_POINTER, _C_POINTER, ctypes.c_int64, _C_POINTER)
_RESCUE = ctypes.CFUNCTYPE(ctypes.c_double, *_C_ARGUMENTS, ctypes.c_double)
_MOST_ROWS_RESCUED = 20_000


class CompiledDensity:
    """Machine code for a log-density; ``address`` is valid while this object lives."""

    def __init__(
        self, expr: Expr, variable: Expr, parameters: tuple[Expr, ...], columns: tuple[Expr, ...]
    ) -> None:
        self._rescue = _RESCUE(functools.partial(_rescue, expr, variable, parameters, columns))
        rescue_address = ctypes.cast(self._rescue, ctypes.c_void_p).value
        module = _build(stabilize(expr), variable, parameters, columns, rescue_address)
        context = llvm.create_context()
        engine = _link(module, context)
        weakref.finalize(self, _release, engine, context).atexit = False
        self.address: int = engine.get_function_address("density")


def compile_density(
    expr: Expr, variable: Expr, parameters: Sequence[Expr], columns: Sequence[Expr] = ()
) -> CompiledDensity:
    """The C function ``height = f(x, parameters, data, rows, slope)`` for ``expr``.

    ``parameters`` and ``columns`` give the order of the values that it reads. It returns NaN
    where ``expr`` is undefined.
    """
    return _compile(expr, variable, tuple(parameters), tuple(columns))


_compile = functools.lru_cache(maxsize=512)(CompiledDensity)


def _build(
    expr: Expr,
    variable: Expr,
    parameters: tuple[Expr, ...],
    columns: tuple[Expr, ...],
    rescue_address: int | None,
) -> Any:
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(DOUBLE, _ARGUMENTS), "density")
    x, values, data, rows, slope_out = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    known = {
        symbol: Dual(Value(builder, builder.load(builder.gep(values, [INTEGER(index)]))))
        for index, symbol in enumerate(parameters)
    }
    known[variable] = Dual(Value(builder, x), Value(builder, DOUBLE(1.0)))
    emitter = Emitter(builder, variable, known)
    if sums := expr.atoms(DataSum):
        block = Columns(builder, columns, data, rows)
        for total in sympy.ordered(sums):
            known[total] = block.emit_sum(total.args[0], emitter)
    result = emitter.emit(expr)
    height, slope = result.value, result.slope_or_zero()
    builder.store(slope.ir, slope_out)

    # Beside a huge height, an infinite slope may be one overflown term of several that cancel.
    is_huge = (abs(height) > 1e280) & abs(slope).equals(math.inf)
    is_slope_lost = (height > -math.inf) & (slope.is_nan() | is_huge)
    is_lost = height.is_nan() | height.equals(math.inf) | is_slope_lost
    with builder.if_then(is_lost.ir, likely=False):
        kind = ir.FunctionType(DOUBLE, [*_ARGUMENTS, DOUBLE])
        rescue = builder.inttoptr(INTEGER(rescue_address), kind.as_pointer())
        builder.ret(builder.call(rescue, [*function.args, height.ir]))
    builder.ret(height.ir)
    return module


def _rescue(
    expr: Expr,
    variable: Expr,
    parameters: tuple[Expr, ...],
    columns: tuple[Expr, ...],
    x: float,
    values: Any,
    data: Any,
    rows: int,
    slope_out: Any,
    height: float,
) -> float:
    """What the compiled code calls where floats fail: the same point, in high precision."""
    if rows > _MOST_ROWS_RESCUED or not math.isfinite(x):
        return height
    try:
        from ars._formula.precise import evaluate

        given = dict(zip(parameters, values[: len(parameters)], strict=True))
        table = [{c: data[k * rows + row] for k, c in enumerate(columns)} for row in range(rows)]
        precise_height, slope = evaluate(expr, variable, x, given, table)
    except BaseException as error:  # It cannot pass through C, so it is raised again later.
        if isinstance(error, KeyboardInterrupt):
            _thread.interrupt_main()
        return height
    if not math.isnan(slope):
        slope_out[0] = slope
    return height if math.isnan(precise_height) else precise_height


@functools.cache
def _host() -> tuple[Any, str, str]:
    """LLVM's target for this machine, the processor's name and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.Target.from_triple(llvm.get_process_triple()), llvm.get_host_cpu_name(), features


def _link(module: Any, context: Any) -> Any:
    target, processor, features = _host()
    module.triple = target.triple
    for name in module.globals:
        # LLVM looks the C library's functions up in the process, but not on every platform.
        if sys.platform == "win32" and name != "density":
            plain = name.removeprefix("llvm.").partition(".")[0]
            if function := getattr(ctypes.CDLL("ucrtbase"), plain, None):
                llvm.add_symbol(plain, ctypes.cast(function, ctypes.c_void_p).value)
    machine = target.create_target_machine(cpu=processor, features=features, opt=2, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module), context), machine)
    engine.finalize_object()
    return engine


def _release(engine: Any, context: Any) -> None:
    engine.close()
    context.close()
