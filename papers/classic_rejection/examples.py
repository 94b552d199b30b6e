"""The textbook accept-reject examples, with their published constants and true distributions."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import ars


class Example(NamedTuple):
    """A target and proposal. ``constant`` is the published M; ``cdf`` owes nothing to ars."""

    target: ars.Target
    proposal: Any
    constant: float
    acceptance: float
    cdf: Callable[[Any], Any]
    bound: float | None = None  # where the textbook uses a looser one than the least

    def sampler(self, rng: Any) -> Any:
        return ars.RejectionSampler(self.target, self.proposal, bound=self.bound, rng=rng)


def laplace_by_inversion(size: int, rng: np.random.Generator) -> Any:
    centred = rng.random(size) - (0.5 - 2.0**-54)  # strictly between -1/2 and 1/2
    return np.copysign(np.log(1 - 2 * np.abs(centred)), centred)


def cauchy_by_inversion(size: int, rng: np.random.Generator) -> Any:
    return np.tan(np.pi * (rng.random(size) - 0.5))


def sine_cdf(x: Any) -> Any:
    return x - np.sin(2 * np.pi * x) / (2 * np.pi)


def mixture_cdf(x: Any) -> Any:
    return 0.7 * stats.norm.cdf(x) + 0.3 * stats.norm.cdf(x, 2.5)


def cosine_cdf(x: Any) -> Any:
    return 1 - np.exp(-x) * (101 + np.cos(10 * x) - 10 * np.sin(10 * x)) / 102


def cut_beta_cdf(x: Any) -> Any:
    low, high = stats.beta.cdf([0.35, 0.6], 10, 10)
    return (stats.beta.cdf(x, 10, 10) - low) / (high - low)


def textbook() -> dict[str, Example]:
    """The examples by name."""
    pdf = ars.Target.from_pdf
    normal = pdf("exp(-x**2/2)/sqrt(2*pi)")
    sine = pdf("2*sin(pi*x)**2", (0, 1))
    beta = pdf("12*x*(1 - x)**2", (0, 1))
    mixture = pdf("(0.7*exp(-x**2/2) + 0.3*exp(-(x - 2.5)**2/2))/sqrt(2*pi)")
    cosine = pdf("101/102*exp(-x)*(1 + cos(10*x))", (0, None))
    laplace = ars.Proposal(laplace_by_inversion, "-abs(x) - log(2)")
    cauchy = ars.Proposal(cauchy_by_inversion, pdf("1/(pi*(1 + x**2))"))
    whole = stats.beta(10, 10)

    def least(target: Any, proposal: Any, constant: float, cdf: Any) -> Example:
        return Example(target, proposal, constant, 1 / constant, cdf)

    root = math.sqrt(2 * math.e / math.pi)
    return {
        "half-normal under Exp(1)": least(
            pdf("sqrt(2/pi)*exp(-x**2/2)", (0, None)), stats.expon(), root, stats.halfnorm.cdf
        ),
        "N(0,1) under Laplace(1)": least(normal, laplace, root, stats.norm.cdf),
        "N(0,1) under Cauchy": least(
            normal, cauchy, math.sqrt(2 * math.pi / math.e), stats.norm.cdf
        ),
        "2 sin²(πx) under uniform": least(sine, stats.uniform(), 2.0, sine_cdf),
        "2 sin²(πx) under Beta(3,3)": least(sine, stats.beta(3, 3), 16 / 15, sine_cdf),
        "Beta(2,3) under uniform": least(beta, stats.uniform(), 16 / 9, stats.beta(2, 3).cdf),
        "Beta(2,3) under uniform, M = 12": Example(
            beta, stats.uniform(), 12.0, 1 / 12, stats.beta(2, 3).cdf, bound=12.0
        ),
        "mixture under N(0, 2.2²)": least(mixture, stats.norm(0, 2.2), 1.571487, mixture_cdf),
        "mixture under N(0, 2.2²), M = 1.6": Example(
            mixture, stats.norm(0, 2.2), 1.6, 1 / 1.6, mixture_cdf, bound=1.6
        ),
        "damped cosine under Exp(1)": least(cosine, stats.expon(), 101 / 51, cosine_cdf),
        "Beta(10,10) cut to (0.35, 0.6)": Example(
            ars.Target(whole, (0.35, 0.6)), whole, 1.0, 0.726434, cut_beta_cdf
        ),
    }


def ring(x: Any) -> Any:
    """A log-density in the plane, r**2 exp(-r**2/2): its mass is 4 pi, and r**2 is chi2(4)."""
    squared = x[:, 0] ** 2 + x[:, 1] ** 2
    return np.log(squared) - squared / 2


RING_PROPOSAL = stats.multivariate_normal([0, 0], 2.0)
RING_CONSTANT = 16 * math.pi / math.e  # 4 pi r**2 exp(-r**2/4), greatest at r = 2
