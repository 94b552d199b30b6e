"""A user's own sympy expression, rebuilt under the same rules and limits as formula text."""

from collections.abc import Mapping

import sympy
from sympy import Expr, S

from ars._errors import FormulaError
from ars._formula.algebra import Builder
from ars._formula.cases import join_cases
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


def adopt(
    expr: Expr, builder: Builder, meanings: Mapping[Expr, Expr], void: Expr | None = None
) -> Expr:
    """``expr`` with ``meanings`` for its symbols; ``builder`` collects the conditions.

    ``void`` is the value of ``expr`` that stands for no density: 0 for a pdf, -oo for its log.
    """
    for symbol in meanings.values():
        # sympy may have simplified by these assumptions, so values have to keep to them.
        for side in (symbol, -symbol):
            if symbol.is_Symbol and side.is_nonnegative:
                builder.conditions[above(side) if side.is_positive else at_least(side)] = ()
    return _Adopter(meanings).rebuild(expr, builder, void)


def _void_of_parts(expr: Expr, void: Expr | None) -> Expr | None:
    """The value by which one part of ``expr`` makes all of it ``void``, if there is one."""
    if void is S.NegativeInfinity:
        if expr.is_Add or (expr.is_Mul and len(expr.args) == 2 and expr.args[0].is_positive):
            return void
        return S.Zero if isinstance(expr, sympy.log) else None
    if void is S.Zero:
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_number and expr.exp.is_positive):
            return void
        return S.NegativeInfinity if isinstance(expr, sympy.exp) else None
    return None


class _Adopter:
    def __init__(self, meanings: Mapping[Expr, Expr]) -> None:
        self.meanings = meanings
        self.done: dict[tuple[Expr, Builder, Expr | None], Expr] = {}

    def rebuild(self, expr: Expr, builder: Builder, void: Expr | None = None) -> Expr:
        if expr in self.meanings:
            return self.meanings[expr]
        if (key := (expr, builder, void)) not in self.done:
            self.done[key] = self._rebuild(expr, builder, void)
        return self.done[key]

    def _rebuild(self, expr: Expr, builder: Builder, void: Expr | None) -> Expr:
        if expr.is_Float:
            return exact(float(expr)) if 0 < abs(float(expr)) < sympy.oo else sympy.Rational(expr)
        if expr.is_Rational or expr.is_NumberSymbol:
            return expr
        if isinstance(expr, sympy.Heaviside):
            return self.rebuild(expr.rewrite(sympy.Piecewise, deep=False), builder, void)
        if isinstance(expr, sympy.Piecewise):
            joined = join_cases(expr, builder, self.rebuild, void)
            _check_size(joined)
            return joined
        name = "sum" if isinstance(expr, DataSum) else expr.func.__name__
        is_known = name == "sum" or getattr(sympy, name, None) is not None
        if expr.is_Atom or not is_known or not all(isinstance(part, Expr) for part in expr.args):
            raise FormulaError(
                f"{expr if expr.is_Atom else name} cannot be part of a formula. Give bounds as "
                "the support, or pass a Python function."
            )
        inner = _void_of_parts(expr, void)
        parts = [self.rebuild(argument, builder, inner) for argument in expr.args]
        if expr.is_Add:
            return builder.add(parts)
        if expr.is_Mul:
            return builder.multiply(parts)
        return builder.power(*parts) if expr.is_Pow else apply_function(builder, name, parts)
