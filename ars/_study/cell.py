"""One cell of a study: one method, on one target, at one size, with its own stream."""

import hashlib
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ars._errors import ArsError
from ars._samplers.base import Floats
from ars._study import bands, check
from ars._study.dependence import effective_size, is_correlated
from ars._study.methods import plan_for
from ars._study.plan import Counts, Plan
from ars._study.problem import Problem
from ars._study.results import COLUMNS, Row, machine
from ars._study.timing import timed

PILOT_SIZE = 1000
RESAMPLED_SHARE = 0.1  # so few of a weighted pool's worth of draws are nearly independent

# Cells in one process would spoil each other's timings, and warning filters are global.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Cell:
    """All that a worker needs to fill a row."""

    problem: Problem
    name: str
    method: Any
    size: int
    repeat: int
    seed: int
    max_seconds: float

    def blank_row(self) -> Row:
        """The row, with nothing measured."""
        key = (self.problem.name, self.name, self.problem.regime, self.size, self.repeat)
        return dict.fromkeys(COLUMNS) | dict(zip(COLUMNS, key, strict=False))

    def stream(self) -> np.random.Generator:
        """A stream keyed by names, so that other cells may come and go without changing it."""
        key = ascii((self.problem.name, self.name, self.size, self.repeat))
        digest = int.from_bytes(hashlib.sha256(key.encode()).digest()[:16])
        return np.random.default_rng([digest, self.seed])


def run_cell(cell: Cell) -> tuple[Row, str]:
    """Return the cell's row and the machine that it ran on. A failure goes into the row."""
    row = cell.blank_row()
    with _ONE_AT_A_TIME, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            _measure(cell, row)
        except Exception as error:
            unchecked = "" if row["seconds"] is None else "The draws were not checked. "
            row["error"] = unchecked + describe(error)
    return row, machine()


def describe(error: BaseException) -> str:
    """An exception as one line of text."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def _measure(cell: Cell, row: Row) -> None:
    plan, size = plan_for(cell.problem, cell.name, cell.method), cell.size
    row["exact"] = plan.exact
    spare = cell.stream().spawn(1)[0]
    _as_result(plan.draw(1, spare), 1)  # compiles whatever needs it
    _refuse_if_slow(plan, size, spare, cell.max_seconds)
    # Counting slows a method down, so it has a run of its own, on the same stream.
    counts = plan.count(size, cell.stream()) if plan.count else Counts()
    draw, rng = plan.draw, cell.stream()
    result, seconds = timed(lambda: draw(size, rng))
    draws = _as_result(result, size)
    row.update(
        seconds=seconds,
        setup_seconds=seconds if size == 1 else timed(lambda: draw(1, spare))[1],
        evaluations=counts.evaluations,
        acceptance_rate=counts.acceptance_rate,
    )
    ess, tested = _independent_part(draws, plan, counts, cell.problem)
    row["ess_per_second"] = None if ess is None else ess / seconds
    if tested.size:
        row["pvalue"] = _pvalue(draws, tested, cell.problem)


def _refuse_if_slow(plan: Plan, size: int, rng: np.random.Generator, limit: float) -> None:
    """Try ever larger pilots, until one shows that the cell fits in the limit or that it cannot."""
    pilot = 1
    while pilot < size:
        seconds = timed(lambda: plan.draw(pilot, rng), again=False)[1]  # noqa: B023
        expected = seconds * size / pilot
        if expected <= limit and pilot >= min(size // 10, PILOT_SIZE):
            return
        if expected > limit and seconds > limit / 20 and pilot > 1:
            raise ArsError(
                f"skipped, since {size:,} draws would take more than max_seconds = {limit:g}."
            )
        pilot *= 10


def _as_result(result: Any, size: int) -> Floats:
    draws = check.as_draws(result)
    if draws.size != size:
        raise ArsError(f"the method returned {draws.size:,} draws when asked for {size:,}.")
    return draws.ravel()


def _independent_part(
    draws: Floats, plan: Plan, counts: Counts, problem: Problem
) -> tuple[float | None, Floats]:
    """What the draws are worth, if that can be told, and those that can be tested."""
    if problem.regime == "fresh":
        return (None if plan.chain else float(draws.size)), draws
    if counts.pool_ess is not None:
        tested = draws[: max(1, int(RESAMPLED_SHARE * counts.pool_ess))]
        return 1 / (1 / draws.size + 1 / counts.pool_ess), tested
    if not (is_correlated(draws) if plan.chain is None else plan.chain):
        return float(draws.size), draws
    ess = effective_size(draws[None])
    try:
        return ess, check.thinned(draws[None], ess)[0]
    except ArsError:
        return (ess if draws.size >= 100 else None), draws[:0]


def _pvalue(draws: Floats, tested: Floats, problem: Problem) -> float:
    references = problem.references
    step = len(references)
    if any(check.count_strays(draws[i::step], own) for i, own in enumerate(references)):
        return 0.0
    if step == 1:
        return check.quantile_pvalue(np.sort(tested), references[0])
    # Each draw has its own target, so the counts below each one's quantiles are pooled.
    levels = bands.levels_for(tested.size, max(own.least_level for own in references))
    below, not_above = sum(
        check.counts_below(np.sort(tested[i::step]), levels, own, tested.size)
        for i, own in enumerate(references[: tested.size])
    )
    return bands.pvalue(tested.size, levels, below, not_above)
