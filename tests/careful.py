"""The rows of cases/targets.json as carefully written Python functions."""

from math import exp, inf, lgamma, log, log1p, pi, sin, sqrt

from scipy.special import log_ndtr


def softplus(x):
    return max(x, 0.0) + log1p(exp(-abs(x)))


def within(limit, function):
    """Beyond the limit exp overflows, and the density is zero to all precision."""
    return lambda x: function(x) if abs(x) < limit else -inf


def normal(x):
    return -x * x / 2


def cancelling(x):
    size = exp(x)
    return x - 4 * lgamma(size / 2) - 0.5 / size + (2 * size - 1.5) * (x - log(2)) - 2.001 * size


CAREFUL = {
    "normal": normal,
    "gamma 3": lambda x: 2 * log(x) - x,
    "beta 2,3": lambda x: log(x) + 2 * log1p(-x),
    "sine squared": lambda x: 2 * log(sin(pi * x)),
    "truncated beta 10,10": lambda x: 9 * log(x) + 9 * log1p(-x),
    "logistic": lambda x: -x - 2 * softplus(-x),
    "gumbel": within(700, lambda x: -x - exp(-x)),
    "exponential: parallel tangents": lambda x: -x,
    "laplace: a kink at the mode": lambda x: -abs(x),
    "uniform: a constant": lambda x: 0,
    "almost flat": lambda x: -1e-8 * x,
    "rising to its bound": lambda x: 3 * x,
    "tent": lambda x: 20 * min(x, 1 - x),
    "slow exponential, large offset": lambda x: -x / 1000 - 5000,
    "large positive offset": lambda x: 100000 - x * x / 2,
    "distant mode": lambda x: normal(x - 1000),
    "distant and sharp": lambda x: normal(x + 1e8) * 1e6,
    "very wide": lambda x: normal(x) / 1e18,
    "tiny scale": lambda x: 3 * log(x) - 1e12 * x,
    "normal tail from 40": normal,
    "normal slab at 100": normal,
    "normal tail below -13": normal,
    "truncated normal in data units": lambda x: normal((x - 100) / 25),
    "narrow peak in a huge interval": lambda x: normal(x - 3) * 1e6,
    "gamma barely log-concave": lambda x: 0.01 * log(x) - x,
    "gamma shape posterior": lambda x: 225 * (x - 1) - 100 * lgamma(x),
    "t degrees of freedom": lambda x: 50 * (x / 2 * log(x / 2) - lgamma(x / 2)) - 28 * x,
    "poisson intercept": within(700, lambda x: 30 * x - 10 * exp(x)),
    "softplus far from zero": lambda x: x / 2 - softplus(x) + normal(x - 2000),
    "probit factor far in its tail": lambda x: log(2) + log_ndtr(x) + normal(x + 200),
    "overflowing density": within(
        700, lambda x: 600 * x - 550 * log(exp(x) + 0.5) - 2 * sqrt(exp(x) + 0.5)
    ),
    "large terms that cancel": within(600, cancelling),
    "steep walls": within(1000, lambda x: -(x**100)),
    "starts all right of the mode": within(
        700, lambda x: 1.5 * x - exp(-x) / 2 - sum(log(exp(x) + k) for k in range(10))
    ),
    "starts leave strips at the bounds": normal,
    "a start on the mode": normal,
}
