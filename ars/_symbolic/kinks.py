"""Cutting a function of one variable into smooth branches at the kinks of abs, min and max."""

import itertools
import math
from typing import NamedTuple

import sympy
from sympy import Expr

from ars._formula.algebra import is_supported
from ars._symbolic.terms import has_corners, weighted_terms

_MOST_BRANCHES = 16
_HIGHEST_POWER = 10_000  # Exact values at the kinks have about so many times the digits.


class Branch(NamedTuple):
    """The function equals ``expr`` strictly between two exact ends."""

    lower: Expr
    upper: Expr
    expr: Expr


def branches_of(expr: Expr, variable: Expr, lower: Expr, upper: Expr) -> list[Branch] | None:
    """From left to right; None unless all kinks are at known rational places."""
    exponents = [power.exp for power in expr.atoms(sympy.Pow)]
    degree = math.prod(max(1, abs(n)) for n in exponents if n.is_Rational)
    if degree > _HIGHEST_POWER or any(n.has(variable) for n in exponents):
        return None
    waiting = [Branch(lower, upper, expr)]
    done: list[Branch] = []
    for _ in range(8 * _MOST_BRANCHES):
        if not waiting:
            return done if len(done) <= _MOST_BRANCHES else None
        branch = waiting.pop()
        if not has_corners(branch.expr, {variable}):
            done.append(branch)
        elif parts := _cut(branch, variable):
            waiting += reversed(parts)
        else:
            return None
    return None


def _cut(branch: Branch, variable: Expr) -> list[Branch]:
    """Remove one corner whose switch is affine."""
    lower, upper, expr = branch
    for call in sympy.postorder_traversal(expr):
        for switch, below, above in switches_of(call):
            weights = weighted_terms(switch, {variable})
            is_numeric = all(weight.is_Rational for weight in weights.values())
            if not (is_numeric and call.has(variable) and weights.keys() <= {1, variable}):
                continue
            slope, constant = weights.get(variable, 0), weights.get(sympy.S.One, sympy.S.Zero)
            if not slope:
                if constant == 0:
                    continue
                return [
                    branch._replace(expr=expr.xreplace({call: above if constant > 0 else below}))
                ]
            root = -constant / slope
            left, right = (below, above) if slope > 0 else (above, below)
            sides = ((lower, min(root, upper), left), (max(root, lower), upper, right))
            return [Branch(a, b, expr.xreplace({call: value})) for a, b, value in sides if a < b]
    return []


def switches_of(call: Expr) -> list[tuple[Expr, Expr, Expr]]:
    """Expressions whose sign decides the call, each with its values below and above zero."""
    if isinstance(call, sympy.Abs):
        return [(call.args[0], -call.args[0], call.args[0])]
    if isinstance(call, sympy.sign):
        return [(call.args[0], -sympy.S.One, sympy.S.One)]
    if not isinstance(call, sympy.Min | sympy.Max) or len(call.args) > _MOST_BRANCHES:
        return []

    def without(dropped: Expr) -> Expr:
        rest = [argument for argument in call.args if argument != dropped]
        return rest[0] if len(rest) == 1 else call.func(*rest, evaluate=False)

    way = 1 if isinstance(call, sympy.Max) else -1
    pairs = itertools.combinations(call.args, 2)
    return [(way * (a - b), without(a), without(b)) for a, b in pairs]


def slope_jump(expr: Expr, left: Branch, right: Branch, variable: Expr) -> Expr | None:
    """How much the slope rises from one branch to the next; None if ``expr`` is not continuous."""
    at = {variable: left.upper}
    values = [each.xreplace(at) for each in (expr, left.expr, right.expr)]
    slopes = [branch.expr.diff(variable).xreplace(at) for branch in (left, right)]
    if not all(map(is_supported, values + slopes)) or len(set(values)) > 1:
        return None
    if any(power.base == 0 for part in values + slopes for power in part.atoms(sympy.Pow)):
        return None
    return slopes[1] - slopes[0]
