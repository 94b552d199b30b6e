"""The target as the routes to a quantile function evaluate it."""

import math

import numpy as np

from ars._samplers.base import Floats
from ars._samplers.probe import probe
from ars._target.target import Target


class CountedDensity:
    """A target's log-density, NaN where its arithmetic fails, with a count of evaluations."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.evaluations = 0
        self._native = target._native()

    def __call__(self, x: Floats) -> Floats:
        self.evaluations += x.size
        return probe(self.target._heights, x.ravel()).reshape(x.shape)

    def at(self, x: float) -> float:
        """The same at one point inside the support, with less overhead."""
        self.evaluations += 1
        function = self._native.functions[0]
        try:
            return float(function(x) if function else self._native.evaluate([x])[0][0])
        except (ArithmeticError, ValueError):
            return math.nan

    def known(self, x: Floats) -> Floats:
        """The log-density, with no mass where it is NaN or +inf."""
        heights = self(x)
        return np.where(heights < np.inf, heights, -np.inf)

    def __reduce__(self) -> tuple[type, tuple[Target]]:
        return CountedDensity, (self.target,)
