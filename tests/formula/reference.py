"""Formulas in Python's syntax, evaluated by Python and mpmath: nothing of the package is used."""

import re

import mpmath

mp = mpmath.mp.clone()
mp.dps = 60

_SAME = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc gamma"
_FUNCTIONS = {name: getattr(mp, name) for name in _SAME.split()} | {
    "abs": abs,
    "min": min,
    "max": max,
    "sign": mp.sign,
    "lgamma": mp.loggamma,
    "digamma": mp.digamma,
    "polygamma": lambda n, u: mp.psi(int(n), u),
    "Phi": mp.ncdf,
    "expit": lambda u: 1 / (1 + mp.exp(-u)),
    "lbeta": lambda a, b: mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b),
}
_NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e-?\d+)?")


class Undefined(Exception):
    """Some part of the formula is not a finite real number."""


def _real(value):
    if isinstance(value, mp.mpc) or not mp.isfinite(value):
        raise Undefined
    return value


def _checked(name, function):
    def call(*arguments):
        u = _real(arguments[-1])
        if "gamma" in name and u <= 0:
            raise Undefined
        if name in ("exp", "sinh", "cosh", "expit", "sin") and abs(u) > 1e305:
            raise OverflowError
        return _real(function(*map(_real, arguments)))

    return call


_NAMES = {name: _checked(name, function) for name, function in _FUNCTIONS.items()}
_NAMES |= {"mpf": mp.mpf, "pi": mp.pi}


def value_and_slope(text, x, digits=60, **params):
    """The value at x and the slope to its right, as mpmath numbers."""
    code = compile(_NUMBER.sub(r'mpf("\g<0>")', text), "<reference>", "eval")
    with mp.workdps(2 * digits):
        names = _NAMES | {name: mp.mpf(value) for name, value in params.items()}
        step = mp.mpf(min(abs(x), 1) or 1) / mp.mpf(10) ** 30
        try:
            here, there = (_real(eval(code, names | {"x": mp.mpf(x) + h})) for h in (0, step))
        except ZeroDivisionError:
            raise Undefined from None
        return here, (there - here) / step
