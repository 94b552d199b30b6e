"""A formula meets its values: they are checked, and the support is cut to the domain."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from ars._errors import FormulaError, TargetError
from ars._formula.domain import Gap, trimmed
from ars._formula.formula import Formula
from ars._target.values import REAL_LINE, at_index, first_index

Values = Mapping[str, Any]
Support = tuple[Any, Any]


def bind(formula: Formula, values: Values, given: Support | None) -> tuple[Formula, Support]:
    """The formula to use for these parameters and columns, and its support."""
    if formula.exponents and (literals := _whole_exponents(formula, values, given)):
        return bind(formula.with_literals(literals), values, given)
    for rule, side in formula.checks:
        try:
            value = side(values)
        except KeyError:  # a name with no value
            continue
        except ValueError:  # arrays of parameters beside columns; sampling will check it
            continue
        if not (type(value) is float and value > 0):
            _check(formula, rule, value, values)
    support = given or REAL_LINE
    if formula.bounds:
        gaps = [gap for bound in formula.bounds for gap in bound.gaps(values)]
        support = _cut(support, gaps, "the formula is not defined")
    if formula.sign is not None and (gaps := formula.sign.gaps(values)):
        positive = _cut(support, gaps, "the pdf is negative or zero")
        if formula.may_be_negative:
            _check_not_negative(positive if given is None else support, gaps)
        support = positive
    return formula, support


def _cut(support: Support, gaps: list[Gap], problem: str) -> Support:
    lower, upper = trimmed(*support, gaps)
    is_interval = lower < upper
    if is_interval is not True and not np.all(is_interval):
        index = first_index(~np.asarray(is_interval))
        low, high = (float(np.broadcast_to(end, np.shape(is_interval))[index]) for end in support)
        raise TargetError(
            f"{problem} anywhere on ({low:g}, {high:g}){at_index(index)}. "
            "Check the formula, its parameters and the support.".replace(
                "zero anywhere", "zero all"
            ).replace("all on", "all over"),
            index=index,
        )
    return lower, upper


def _check_not_negative(support: Support, gaps: list[Gap]) -> None:
    for left, right in gaps:
        low, high = np.broadcast_arrays(np.maximum(left, support[0]), np.minimum(right, support[1]))
        # An end typed as 0.3 or sqrt(2) may differ from the computed root by rounding.
        with np.errstate(invalid="ignore"):
            overlaps = high - low > 1e-14 * np.minimum(abs(low), abs(high))
            overlaps |= np.isinf(low) & np.isinf(high) & (low < high)
        if overlaps.any():
            index = first_index(overlaps)
            a, b = float(low[index]), float(high[index])
            raise TargetError(
                f"the pdf is negative between {a:g} and {b:g}{at_index(index)}. Give a support "
                "that leaves this out; if the formula is a log-density, pass it to Target itself.",
                x=float(np.clip(0, a + min(1 + abs(a), b / 2 - a / 2), b))
                if np.isfinite(a)
                else min(b, 0) - 1 - abs(min(b, 0)),
                index=index,
            )


def _holds(formula: Formula, rule: Any, value: Any) -> Any:
    if isinstance(rule, sympy.Ne):
        return np.not_equal(value, 0)
    # In a sum, y*log(z) has a value where y and z are both zero.
    is_strict = isinstance(rule, sympy.Gt) and not rule.has(*formula.columns)
    return np.greater(value, 0) if is_strict else np.greater_equal(value, 0)


def _check(formula: Formula, rule: Any, value: Any, values: Values) -> None:
    holds = _holds(formula, rule, value)
    if holds.all():
        return
    index = first_index(~holds)
    names = sorted(symbol.name for symbol in rule.free_symbols)
    found = ", ".join(f"{n} = {np.broadcast_to(values[n], holds.shape)[index]:g}" for n in names)
    needs = f"the formula needs {rule.lhs} {rule.rel_op} 0, but {found}"
    for column in formula.columns:
        if rule.has(column):
            raise TargetError(
                f"{needs} in row {index[-1]} of column {column.name!r}.",
                column=column.name,
                row=index[-1],
            )
    raise TargetError(f"{needs}{at_index(index)}.", index=index)


def _whole_exponents(formula: Formula, values: Values, given: Support | None) -> dict[str, float]:
    """The parameters to write into the formula because a whole power of a negative base is meant.

    x**p is defined for x >= 0 only, but with p = 4 it must mean what x**4 does.
    """
    bounds = {bound.relation: bound for bound in formula.bounds}
    checks = dict(formula.checks)
    firm = [bound for rule, bound in bounds.items() if rule not in formula.exponents]
    for rule, exponents in formula.exponents.items():
        names = {symbol.name for power, _ in exponents for symbol in power.free_symbols}
        if not names <= values.keys():
            continue
        is_whole = np.logical_and.reduce(
            np.broadcast_arrays(*(at(values) % 1 == 0 for _, at in exponents))
        )
        if not is_whole.any():
            continue
        if rule in bounds:
            if given is None and _is_factor_of_pdf(formula, rule.lhs):
                continue  # x**(a - 1)*exp(-x) is a gamma density, whole a or not
            gaps = [gap for bound in firm for gap in bound.gaps(values)]
            lower, upper = trimmed(*(given or REAL_LINE), gaps)
            cuts = [
                np.maximum(a, lower) < np.minimum(b, upper) for a, b in bounds[rule].gaps(values)
            ]
            matters = not bounds[rule].is_solved or any(np.any(cut & is_whole) for cut in cuts)
        else:
            is_known = rule in checks and all(s.name in values for s in rule.free_symbols)
            matters = not is_known or bool(np.any(checks[rule](values) < 0))
        if matters and all(type(values[name]) is float for name in names):
            return {name: values[name] for name in sorted(names)}
        if matters and rule in bounds and bounds[rule].is_solved:
            raise FormulaError(
                f"an array of exponents needs {rule.lhs} >= 0, even where they are whole numbers. "
                "Give a support that keeps to this, or raise abs(...) to the power."
            )
    return {}


def _is_factor_of_pdf(formula: Formula, base: Any) -> bool:
    factors = () if formula.pdf is None else sympy.Mul.make_args(formula.pdf)
    return any(factor.is_Pow and factor.base == base for factor in factors)
