"""The bound for two targets whose parameters all have values: proved if it can be, else estimated."""

import math

import sympy
from sympy import Expr

from ars._errors import FormulaError
from ars._formula.nodes import DataSum, exact
from ars._symbolic.bound import Bound, bound_from_log
from ars._symbolic.deadline import Deadline
from ars._symbolic.supremum.estimate import MARGIN, estimate
from ars._symbolic.supremum.failures import Undecided
from ars._symbolic.supremum.pieces import Ratio, exact_end, substitute
from ars._symbolic.supremum.proof import Proof
from ars._symbolic.terms import size_of
from ars._target.target import Target

_PROOF_SHARE = 0.85  # of the time; the rest is kept for an estimate
_MAX_WRITTEN_OUT = 4000  # nodes in a sum over data


def ratio_of(target: Target, proposal: Target) -> Ratio:
    """The two formulas in one variable, with exact numbers for their parameters and data."""
    assert target._formula is not None and proposal._formula is not None
    x = target._formula.variable
    if x in proposal._formula.parameters:
        x = sympy.Symbol(" x", real=True)
    f, g = (_written_out(density, x) for density in (target, proposal))
    support, cover = ((exact_end(a), exact_end(b)) for a, b in (target.support, proposal.support))
    return Ratio(f, g, x, support, cover)


def _written_out(density: Target, x: Expr) -> Expr:
    formula = density._formula
    assert formula is not None
    try:
        expr = density._exact_expr().xreplace({formula.variable: x})
    except FormulaError as error:
        raise Undecided("the formula's numbers are too long for exact arithmetic") from error

    def added_up(term: Expr) -> Expr:
        if not formula.columns or density._block.shape[1] * size_of(term) > _MAX_WRITTEN_OUT:
            raise Undecided("the data have too many rows for a proof")
        rows = (
            dict(zip(formula.columns, map(exact, row), strict=True)) for row in density._block.T
        )
        return sympy.Add(*(substitute(term, row) for row in rows))

    return expr.replace(DataSum, added_up) if formula.has_sum else expr


def fixed_bound(target: Target, proposal: Target, deadline: Deadline) -> tuple[Bound, bool]:
    """The bound for two formulas, and whether the time allowed was enough for the best one."""
    proof = Proof()

    def prove() -> bool:
        try:
            proof.run(ratio_of(target, proposal))
        except Undecided as obstacle:
            proof.obstacle = str(obstacle)
        return True

    finished = deadline.run(prove, share=_PROOF_SHARE, default=False)
    if proof.bound is not None:
        return proof.bound, finished
    bound = estimate(target, proposal, deadline, f"No proof was found ({proof.obstacle})")
    reached = proof.search.low + math.log1p(MARGIN)  # perhaps on a peak that the grid missed
    if bound.log_value is not None and reached > bound.log_value:
        bound = bound_from_log("estimated", reached, proof.search.argmax, bound.reason)
    return bound, finished
