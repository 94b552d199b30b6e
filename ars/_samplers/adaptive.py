"""Adaptive rejection sampling from one target, keeping the hull from call to call."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ars._errors import ArsError
from ars._hull.driver import run
from ars._hull.state import HULL_WORDS, fields
from ars._hull.view import Hull
from ars._native.stream import draw_key
from ars._samplers.base import Floats, Sampler, Seed, Stats
from ars._target.target import Target, as_target

MAX_STARTS = 128  # more are thinned, to leave the hull room to adapt

_NOTHING = np.empty(0)
_WHOLE_LINE = (-math.inf, math.inf)
_WHOLE_LINE_SETUP = np.array(_WHOLE_LINE)


class AdaptiveSampler(Sampler):
    """Exact, independent draws from a log-concave target, from a hull that keeps tightening.

    Needs a log-concave density in one dimension. Set-up takes about four evaluations, and
    n draws about 3 n^(1/3); in bulk a draw costs about as much as a uniform number.

    Parameters
    ----------
    target : Target, str, sympy.Expr, callable or scipy.stats distribution
        The log-density, normalised or not. Its hull is made of tangents if it has a
        derivative, and of chords otherwise.
    start : float or sequence of float, optional
        Points to evaluate first. They are only a hint, and cannot change the law of the draws.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes.

    Attributes
    ----------
    target : Target
    exact : bool
        True.

    Raises
    ------
    NotLogConcaveError, ImproperTargetError, TargetError
        Here or in ``sample``, whenever the fault is found. The sampler then gives no more draws.

    References
    ----------
    Gilks and Wild (1992), Adaptive rejection sampling for Gibbs sampling, Applied Statistics 41,
    337-348. Gilks (1992), Derivative-free adaptive rejection sampling for Gibbs sampling,
    Bayesian Statistics 4, 641-649.

    Examples
    --------
    >>> import ars
    >>> sampler = ars.AdaptiveSampler("2*log(x) - x", rng=1)
    >>> print(f"{sampler.sample(100_000).mean():.1f}")
    3.0
    >>> sampler.stats.evaluations < 200
    True
    """

    exact = True

    def __init__(self, target: Any, *, start: ArrayLike | None = None, rng: Seed = None) -> None:
        super().__init__(rng)
        self.target = as_target(target)
        self.target._require_single("AdaptiveSampler")
        self._proved = screen(self.target)
        self._refusal: ArsError | None = None
        self._buffer = np.zeros(HULL_WORDS)  # zeroed, so that a pickle holds no stray memory
        self._draws = self._proposals = 0
        self._run(setup_of(self.target.support, start), np.zeros(6, np.uint64), _NOTHING)

    def _run(self, setup: Floats, key: Any, out: Floats) -> None:
        run(self._buffer, self.target._native(), setup, key, out, self.target._why_undefined)

    @property
    def stats(self) -> Stats:
        """Counts of draws, proposals and evaluations, and the acceptance rate."""
        with self._lock:
            evaluations = int(fields(self._buffer)["density"]["evaluations"])
            return Stats(self._draws, self._proposals, evaluations)

    @property
    def hull(self) -> Hull:
        """The hull as it stands: ``nodes``, ``upper(x)``, ``lower(x)``, ``log_mass_bounds``."""
        with self._lock:
            self._refuse_again()
            return Hull(self._buffer)

    def _refuse_again(self) -> None:
        if self._refusal is not None:
            raise copy.copy(self._refusal)

    def _draw(self, count: int) -> Floats:
        self._refuse_again()
        out, hull = np.empty(count), fields(self._buffer)
        before = hull["proposals"]
        try:
            self._run(_NOTHING, draw_key(self._rng), out)
        except ArsError as error:
            if hull["status"]:
                self._refusal = copy.copy(error)
            raise
        self._draws += count
        self._proposals += int(hull["proposals"] - before)
        return out

    def __repr__(self) -> str:
        return f"<AdaptiveSampler of {self.target!r}: log-concavity {self._concavity()}>"

    def _concavity(self) -> str:
        return "proved" if self._proved else "checked while sampling, not proved"


def screen(target: Target) -> bool:
    """Whether a quick proof shows the target to be log-concave; an error if it is refuted."""
    return target._formula is not None and _symbolic_screen()(target)


@functools.cache
def _symbolic_screen() -> Callable[[Target], bool]:
    from ars._symbolic.screen import screen  # loads sympy, which functions do not need

    return screen


def as_points(start: Any) -> Floats:
    """Starting points as an array of finite floats."""
    try:
        points = np.asarray(start, np.float64)
    except (TypeError, ValueError):
        points = np.array(math.nan)
    if not np.isfinite(points).all():
        raise ArsError(f"start must hold finite numbers, not {start!r}. Mend it or leave it out.")
    return points


def setup_of(support: tuple[Any, Any], start: Any) -> Floats:
    """What the kernel starts one hull from: the bounds, then the starting points."""
    if start is None:
        return _WHOLE_LINE_SETUP if support == _WHOLE_LINE else np.array(support, np.float64)
    if type(start) is float and math.isfinite(start):
        return np.array((*support, start))
    points = as_points(start).ravel()
    if points.size > MAX_STARTS:
        points = np.sort(points)[:: math.ceil(points.size / MAX_STARTS)]
    return np.concatenate((support, points))
