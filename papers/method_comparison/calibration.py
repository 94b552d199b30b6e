"""How often check_draws fails right draws, and how often it catches wrong ones."""

import numpy as np
from scipy import signal, stats

import ars
from papers.report import table

ALPHAS = (0.001, 0.01, 0.1)
NORMAL = "-x**2/2"


def autoregression(rng: np.random.Generator, size: int, rho: float = 0.9) -> np.ndarray:
    """A stationary Markov chain with standard normal margins."""
    noise = rng.standard_normal(size)
    noise[1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], noise)


RIGHT = {
    "normal, 20 draws": (NORMAL, lambda rng: rng.standard_normal(20), False),
    "gamma(1/2), 1,000 draws": ("-log(x)/2 - x", lambda rng: rng.gamma(0.5, size=1000), False),
    "Cauchy, 10,000 draws": (stats.cauchy(), lambda rng: rng.standard_cauchy(10_000), False),
    "a chain with correlation 0.9, 10,000 draws": (
        NORMAL,
        lambda rng: autoregression(rng, 10_000),
        True,
    ),
}
WRONG = {
    "sd 2% too large": lambda z: 1.02 * z,
    "sd 1% too large": lambda z: 1.01 * z,
    "mean 0.02 sd off": lambda z: z + 0.02,
    "cut at 3 sd": lambda z: z[np.abs(z) < 3],
    "cut at 4 sd": lambda z: z[np.abs(z) < 4],
    "one draw at 7 sd": lambda z: np.append(z, 7.0),
}


def calibration_table(trials: int, rng: np.random.Generator) -> str:
    rows = []
    for name, (target, draw, chain) in RIGHT.items():
        checks = [ars.check_draws(draw(rng), target, chain=chain) for _ in range(trials)]
        failed = [sum(check.pvalue <= alpha for check in checks) for alpha in ALPHAS]
        rows.append([name, *failed, sum(check.correlated for check in checks)])
    expected = ["expected, at most", *(f"{alpha * trials:g}" for alpha in ALPHAS), ""]
    header = [f"right samples, of {trials}", *(f"p <= {alpha}" for alpha in ALPHAS)]
    return table([*header, "flagged as correlated"], [expected, *rows])


def power_table(trials: int, size: int, rng: np.random.Generator) -> str:
    rows = []
    for name, spoil in WRONG.items():
        caught = np.zeros(2, int)
        for _ in range(trials):
            draws = spoil(rng.standard_normal(size + size // 10))[-size:]
            pvalues = ars.check_draws(draws, NORMAL).pvalue, stats.kstest(draws, "norm").pvalue
            caught += np.less_equal(pvalues, ALPHAS[0])
        rows.append([name, *caught])
    header = [f"{trials} samples of {size:,} normal draws", "check_draws", "Kolmogorov-Smirnov"]
    return table(header, rows)
