"""A formula meets its values: they are checked, and the support is cut to the domain."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from ars._errors import FormulaError, TargetError
from ars._formula.domain import Gap, point_inside, trimmed
from ars._formula.formula import Formula, Power
from ars._formula.numeric import with_row_axis
from ars._target.values import REAL_LINE, at_index, first_index

Values = Mapping[str, Any]
Support = tuple[Any, Any]


def bind(formula: Formula, values: Values, given: Support | None) -> tuple[Formula, Support]:
    """The formula to use for these parameters and columns, and its support."""
    for power in formula.powers:
        if _is_whole_power_of_negative(formula, power, values, given):
            literals = {name: values[name] for name in power.names}
            return bind(formula.with_literals(literals), values, given)
    for rule, side, columns in formula.checks:
        shaped = with_row_axis(values, columns) if columns else values
        try:
            value = side(shaped)
        except KeyError:  # a name with no value
            continue
        if not (type(value) is float and value > 0):
            _check(rule, value, shaped, columns)
    support = given or REAL_LINE
    if formula.bounds:
        gaps = []
        for bound in formula.bounds:
            gaps += bound.gaps(values)
        support = _cut(support, gaps, "the formula is undefined")
    if formula.sign is not None and (gaps := formula.sign.gaps(values)):
        positive = _cut(support, gaps, "the pdf is negative or zero")
        if formula.may_be_negative:
            _check_not_negative(positive if given is None else support, gaps)
        support = positive
    return formula, support


def _cut(support: Support, gaps: list[Gap], problem: str) -> Support:
    lower, upper = trimmed(support[0], support[1], gaps)
    is_interval = lower < upper
    if is_interval is not True and not np.all(is_interval):
        index = first_index(~np.asarray(is_interval))
        low, high = (float(np.broadcast_to(end, np.shape(is_interval))[index]) for end in support)
        raise TargetError(
            f"{problem} all over ({low:g}, {high:g}){at_index(index)}. "
            "Check the formula, its parameters and the support.",
            index=index,
        )
    return lower, upper


def _check_not_negative(support: Support, gaps: list[Gap]) -> None:
    for left, right in gaps:
        if (right <= support[0]) is True or (left >= support[1]) is True:
            continue
        low, high = np.broadcast_arrays(np.maximum(left, support[0]), np.minimum(right, support[1]))
        # An end typed as sqrt(2) may differ from the computed root by rounding.
        rounding = 1e-14 * np.minimum(np.minimum(abs(low), abs(high)), 1e300)
        if (overlaps := high - rounding > low).any():
            index = first_index(overlaps)
            raise TargetError(
                f"the pdf is negative between {low[index]:g} and {high[index]:g}{at_index(index)}. "
                "Give a support that leaves this out; if the formula is a log-density, pass it to "
                "Target itself.",
                x=float(point_inside(low[index], high[index])),
                index=index,
            )


def _check(rule: Any, value: Any, values: Values, columns: set[str]) -> None:
    if isinstance(rule, sympy.Ne):
        holds = np.not_equal(value, 0)
    elif isinstance(rule, sympy.Gt) and not columns:
        holds = np.greater(value, 0)
    else:  # In a sum, y*log(z) has a value where y and z are both zero.
        holds = np.greater_equal(value, 0)
    if holds.all():
        return
    index = first_index(~holds)
    names = sorted(symbol.name for symbol in rule.free_symbols)
    found = ", ".join(f"{n} = {np.broadcast_to(values[n], holds.shape)[index]:g}" for n in names)
    needs = f"the formula needs {rule.lhs} {rule.rel_op} 0, but {found}"
    if columns:
        column, row = min(columns), index[-1]
        raise TargetError(
            f"{needs} in row {row} of column {column!r}{at_index(index[:-1])}.",
            column=column,
            row=row,
        )
    raise TargetError(f"{needs}{at_index(index)}.", index=index)


def _is_whole_power_of_negative(
    formula: Formula, power: Power, values: Values, given: Support | None
) -> bool:
    """Whether exponents have to be written into the formula as numbers.

    x**p is defined for x >= 0 only, but with p = 4 it must mean what x**4 does.
    """
    if (given is None or power.columns) and power.is_factor and power.bound is not None:
        return False  # x**(a - 1)*exp(-x) is a gamma density, whole a or not.
    try:
        is_whole: Any = True
        shaped = with_row_axis(values, _column_names(formula)) if power.columns else values
        for exponent in power.exponents:
            is_whole = is_whole & (exponent(shaped) % 1 == 0)
        if power.columns:
            is_whole = is_whole.any(axis=-1)
        if is_whole is False or (is_whole is not True and not is_whole.any()):
            return False
        is_negative = _reaches_below_zero(formula, power, values, given)
    except KeyError:  # a name with no value
        return False
    if is_negative is False or not np.any(is_whole & (is_negative is None or is_negative)):
        return False
    if all(type(values[name]) is float for name in power.names):
        return True
    if is_negative is None or power.bound is None:
        return False  # If the base is negative after all, that is refused elsewhere.
    raise FormulaError(
        f"an array of exponents needs {power.base} >= 0, even where they are whole numbers. "
        "Give a support that keeps to this, or raise abs(...) to the power."
    )


def _column_names(formula: Formula) -> set[str]:
    return {column.name for column in formula.columns}


def _reaches_below_zero(formula: Formula, power: Power, values: Values, given: Any) -> Any:
    """Whether the base is negative somewhere on the support; None if that is not known."""
    if power.base_at is not None:
        return power.base_at(values) < 0
    if power.bound is None or not power.bound.is_solved:
        return None
    loose = [other.bound for other in formula.powers]
    firm = [gap for bound in formula.bounds if bound not in loose for gap in bound.gaps(values)]
    lower, upper = given or REAL_LINE
    lower, upper = trimmed(lower, upper, firm)
    reaches: Any = False
    for left, right in power.bound.gaps(values):
        reaches = reaches | ((left < right) & (left < upper) & (lower < right))
    return reaches
