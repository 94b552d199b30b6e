"""A user's own sympy expression, rebuilt under the same rules and limits as formula text."""

from collections.abc import Mapping

import sympy
from sympy import Expr

from ars._errors import FormulaError
from ars._formula.algebra import Builder
from ars._formula.nodes import DataSum, above, at_least, exact
from ars._formula.parser import MAX_NESTING, MAX_NODES, apply_function

_MAX_DEPTH = 3 * MAX_NESTING  # A level of brackets in text is up to three in the tree.


def _check_size(expr: Expr) -> None:
    level, count = [expr], 0
    for _ in range(_MAX_DEPTH):
        count += len(level)
        if count > MAX_NODES:
            raise FormulaError(f"written out, the expression has over {MAX_NODES:,} parts.")
        level = [argument for node in level for argument in node.args]
    if level:
        raise FormulaError(f"the expression is nested over {_MAX_DEPTH} deep.")


def real_twins(expr: Expr) -> dict[Expr, Expr]:
    """For each symbol in ``expr``, one with the same name and assumptions that is real."""
    _check_size(expr)
    twins = {}
    for symbol in sorted(expr.free_symbols, key=str):
        if not isinstance(symbol, sympy.Symbol) or symbol.is_real is False:
            raise FormulaError(f"{symbol} is not a real number. Use plain symbols.")
        assumptions = {**symbol.assumptions0, "real": True}
        twins[symbol] = symbol if symbol.is_real else sympy.Symbol(symbol.name, **assumptions)
    names = [symbol.name for symbol in twins]
    for name in names:
        if names.count(name) > 1:
            raise FormulaError(
                f"two different symbols are called {name}; their assumptions may differ. Use one."
            )
    return twins


def adopt(expr: Expr, builder: Builder, meanings: Mapping[Expr, Expr]) -> Expr:
    """``expr`` with ``meanings`` for its symbols; ``builder`` collects the conditions."""
    for symbol in meanings.values():
        # sympy may have simplified by these assumptions, so values have to keep to them.
        for side in (symbol, -symbol):
            if symbol.is_Symbol and side.is_nonnegative:
                builder.conditions[above(side) if side.is_positive else at_least(side)] = ()
    return _rebuild(expr, builder, dict(meanings))


def _rebuild(expr: Expr, builder: Builder, done: dict[Expr, Expr]) -> Expr:
    if expr in done:
        return done[expr]
    if expr.is_Float:
        return exact(float(expr)) if 0 < abs(float(expr)) < sympy.oo else sympy.Rational(expr)
    if expr.is_Rational or expr.is_NumberSymbol:
        return expr
    is_known = isinstance(expr, DataSum) or getattr(sympy, expr.func.__name__, None) is not None
    if expr.is_Atom or not is_known or not all(isinstance(part, Expr) for part in expr.args):
        raise FormulaError(
            f"{expr if expr.is_Atom else expr.func.__name__} cannot be part of a formula. Write "
            "cases with Min, Max and Abs, give bounds as the support, or pass a Python function."
        )
    parts = [_rebuild(argument, builder, done) for argument in expr.args]
    if expr.is_Add:
        result = builder.add(parts)
    elif expr.is_Mul:
        result = builder.multiply(parts)
    elif expr.is_Pow:
        result = builder.power(*parts)
    else:
        name = "sum" if isinstance(expr, DataSum) else expr.func.__name__
        result = apply_function(builder, name, parts)
    done[expr] = result
    return result
