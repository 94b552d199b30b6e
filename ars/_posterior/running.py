"""Running several chains: streams, threads, Ctrl-C and the progress bar."""

import functools
import operator
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from ars._errors import ArsError
from ars._native.stream import draw_key
from ars._samplers.base import MAX_DRAWS, Floats, Stats
from ars._samplers.many import as_workers
from ars._samplers.markov.chain import Chain

MAX_CHAINS = 1000
_BLOCK_SECONDS = 0.05  # between looks at the progress and at a request to stop
_QUIET_SECONDS = 2.0  # Shorter runs show no bar unless asked to.


@dataclass(frozen=True)
class Schedule:
    """How long to run how many chains, and how."""

    draws: int
    chains: int
    warmup: int
    workers: int
    progress: bool | None

    @classmethod
    def checked(
        cls, unknowns: int, draws: Any, chains: Any, warmup: Any, workers: Any, progress: Any
    ) -> "Schedule":
        """Check the arguments that ``gibbs`` and ``glm`` share."""
        draws, chains = (
            _count("draws", draws, 1, MAX_DRAWS),
            _count("chains", chains, 1, MAX_CHAINS),
        )
        if chains * draws * unknowns > MAX_DRAWS:
            raise ArsError(
                f"{chains} chains of {draws:,} draws of {unknowns} unknowns are over the limit of "
                f"{MAX_DRAWS:,} numbers. Ask for fewer draws."
            )
        warmup = _count("warmup", warmup, 0, MAX_DRAWS)
        return cls(draws, chains, warmup, as_workers(workers), progress)


def _count(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
        raise ArsError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return operator.index(value)


class _Progress:
    """A bar over all chains' sweeps; by default only for long runs, in a terminal or notebook."""

    def __init__(self, total: int, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._wanted = watched if wanted is None else wanted
        self._due = time.monotonic() + (_QUIET_SECONDS if wanted is None else -1)
        self._total = total
        self._bar: Any = None

    def show(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif self._wanted and time.monotonic() > self._due:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=self._total, initial=done, unit=" sweeps")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def run_chains(
    chains: Sequence[Chain],
    unknowns: int,
    schedule: Schedule,
    rng: np.random.Generator,
    explain: Callable[[Chain, ArsError, int], ArsError],
    remedy: str,
) -> tuple[Floats, Stats]:
    """Return the ``(chain, draw, unknown)`` draws, and the counts over all chains.

    Each chain has its own stream, and blocks end between updates, so neither the threads nor the
    clock has any bearing on the draws.
    """
    out = np.empty((len(chains), schedule.draws, unknowns))
    key, lines = draw_key(rng), len(chains[0].lines)
    updates = (schedule.warmup + schedule.draws) * lines
    done, stop = [0] * len(chains), threading.Event()
    progress = _Progress(len(chains) * updates // lines, schedule.progress)

    def report() -> None:
        progress.show(sum(done) // lines)

    def run(index: int, after_block: Callable[[], None]) -> None:
        chain, block = chains[index], 1
        explain_line = functools.partial(explain, chain)
        chain.seed(key, index)
        while done[index] < updates and not stop.is_set():
            last, began = min(done[index] + block, updates), time.perf_counter()
            chain.advance(done[index], last, schedule.warmup, out[index], explain_line, remedy)
            seconds = max(time.perf_counter() - began, _BLOCK_SECONDS / 16)
            done[index], block = last, max(1, int(block * _BLOCK_SECONDS / seconds))
            after_block()

    try:
        if min(schedule.workers, len(chains)) == 1:
            for index in range(len(chains)):
                run(index, report)
        else:
            with ThreadPoolExecutor(min(schedule.workers, len(chains))) as pool:
                try:
                    tasks = [pool.submit(run, index, lambda: None) for index in range(len(chains))]
                    while not (all(task.done() for task in tasks) or _has_failed(tasks)):
                        wait(tasks, _BLOCK_SECONDS, FIRST_EXCEPTION)
                        report()
                finally:
                    stop.set()
            for task in tasks:
                task.result()
        report()
    finally:
        progress.close()
    counts = [chain.stats(updates) for chain in chains]
    proposals, evaluations = sum(c.proposals for c in counts), sum(c.evaluations for c in counts)
    return out, Stats(sum(done), proposals, evaluations)


def _has_failed(tasks: Sequence[Any]) -> bool:
    return any(task.done() and task.exception() for task in tasks)
