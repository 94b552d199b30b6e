"""What all samplers share: ``size``, ``rng``, ``stats``, locking and pickling."""

import math
import operator
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from ars._errors import ArsError

Floats: TypeAlias = NDArray[np.float64]
Size: TypeAlias = int | np.integer[Any] | Sequence[int]
Seed: TypeAlias = (
    int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
) | None

MAX_DRAWS = 2**32  # 32 GiB of output


def as_shape(size: Any) -> tuple[int, ...]:
    """Return the shape that numpy's ``size`` stands for; ``None`` is ``()``."""
    if size is None:
        return ()
    if type(size) is int and 0 <= size <= MAX_DRAWS:
        return (size,)
    try:
        lengths = tuple(size) if np.iterable(size) else (size,)
        shape = tuple(operator.index(length) for length in lengths)
        valid = not any(isinstance(length, bool) or length < 0 for length in lengths)
    except TypeError:
        valid = False
    if not valid:
        raise ArsError(
            f"size must be None, a whole number >= 0 or a tuple of them, not {size!r}. "
            "Write a million as 10**6, not 1e6.",
            size=size,
        )
    if math.prod(length or 1 for length in shape) > MAX_DRAWS:
        raise ArsError(
            f"size {size!r} is over the limit of {MAX_DRAWS:,} draws a call. "
            "Call a sampler's sample method repeatedly instead.",
            size=size,
        )
    return shape


def as_generator(rng: Any) -> np.random.Generator:
    """Return ``numpy.random.default_rng(rng)``, with an error that names the argument."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise ArsError(
            f"rng must be None, a whole number >= 0 or a numpy Generator, not {rng!r}."
        ) from error


@dataclass(frozen=True)
class Stats:
    """What a sampler has done so far.

    Attributes
    ----------
    draws : int
        Draws returned.
    proposals : int
        Points proposed, accepted or not.
    evaluations : int
        Points at which the target was evaluated, set-up included.
    """

    draws: int
    proposals: int
    evaluations: int

    @property
    def acceptance_rate(self) -> float:
        """The share of proposals that became draws; 0 before the first proposal."""
        return self.draws / self.proposals if self.proposals else 0.0


class Sampler(ABC):
    """A source of draws. A method supplies ``exact``, ``stats`` and ``_draw``."""

    target: Any
    exact: bool
    """Whether the draws are independent and follow the target exactly."""

    def __init__(self, rng: Seed) -> None:
        self._rng = as_generator(rng)
        self._lock = threading.RLock()

    @property
    @abstractmethod
    def stats(self) -> Stats:
        """Counts of draws, proposals and evaluations, and the acceptance rate."""

    @abstractmethod
    def _draw(self, count: int) -> Floats:
        """Return ``count`` draws along the first axis. The lock is held."""

    @overload
    def sample(self, size: None = None) -> Any: ...
    @overload
    def sample(self, size: Size) -> Floats: ...
    def sample(self, size: Size | None = None) -> Any:
        """Draw from the target.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. ``None`` gives one draw.

        Returns
        -------
        float or ndarray
            The draws. A multivariate target adds a last axis.

        Examples
        --------
        >>> import ars
        >>> ars.AdaptiveSampler("-x**2/2", rng=1).sample((2, 3)).shape
        (2, 3)
        """
        shape = as_shape(size)
        with self._lock:
            draws = self._draw(math.prod(shape))
        if size is None and draws.ndim == 1:
            return float(draws[0])
        return draws.reshape(shape + draws.shape[1:])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.target!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())
