"""Formulas in Python's syntax, evaluated by Python and mpmath: nothing of the package is used."""

import re

import mpmath

mp = mpmath.mp.clone()
mp.dps = 60

_SAME = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc gamma"
_NAMES = {name: getattr(mp, name) for name in _SAME.split()} | {
    "mpf": mp.mpf,
    "pi": mp.pi,
    "sign": mp.sign,
    "lgamma": mp.loggamma,
    "digamma": mp.digamma,
    "polygamma": lambda n, u: mp.psi(int(n), u),
    "Phi": mp.ncdf,
    "expit": lambda u: 1 / (1 + mp.exp(-u)),
    "lbeta": lambda a, b: mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b),
}
_NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e-?\d+)?")


def value_and_slope(text, x, digits=60, **params):
    """The value at x and the slope to its right, as mpmath numbers (complex if undefined)."""
    code = compile(_NUMBER.sub(r'mpf("\g<0>")', text), "<reference>", "eval")
    with mp.workdps(2 * digits):
        names = _NAMES | {name: mp.mpf(value) for name, value in params.items()}
        step = mp.mpf(min(abs(x), 1) or 1) / mp.mpf(10) ** 30
        here, there = (eval(code, names | {"x": mp.mpf(x) + h}) for h in (0, step))
        return here, (there - here) / step
