"""Four classic models, each written the way that a user would write it."""

import numpy as np

import ars

# Bliss (1935): beetles killed out of n, at eight log-concentrations of carbon disulphide.
BEETLES = {
    "dose": np.array([1.6907, 1.7242, 1.7552, 1.7842, 1.8113, 1.8369, 1.8610, 1.8839]),
    "n": np.array([59, 60, 62, 56, 63, 59, 62, 60]),
    "r": np.array([6, 13, 18, 28, 52, 53, 61, 60]),
}
# Dalal, Fowlkes and Hoadley (1989): launch temperature (F), and whether an O-ring was damaged.
CHALLENGER = {
    "T": [53, 57, 58, 63, 66, 67, 67, 67, 68, 69, 70, 70,
          70, 70, 72, 73, 75, 75, 76, 76, 78, 79, 81],
    "y": [1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0,
          1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0],
}  # fmt: skip
# George, Makov and Smith (1993): thousands of hours run, and failures, of ten pumps.
PUMPS = {
    "t": np.array([94.3, 15.7, 62.9, 126, 5.24, 31.4, 1.05, 1.05, 2.1, 10.5]),
    "x": np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22]),
}
# Crowder (1978): seeds that germinated out of n on 21 plates, by seed type and root extract.
SEEDS = {
    "r": np.array([10, 23, 23, 26, 17, 5, 53, 55, 32, 46, 10,
                   8, 10, 8, 23, 0, 3, 22, 15, 32, 3]),
    "n": np.array([39, 62, 81, 51, 39, 6, 74, 72, 51, 79, 13,
                   16, 30, 28, 45, 4, 12, 41, 30, 51, 7]),
    "x1": np.repeat([0, 1], [11, 10]),
    "x2": np.repeat([0, 1, 0, 1], [5, 6, 5, 5]),
}  # fmt: skip

BEETLE_LIKELIHOODS = {
    "logistic": "r*(a + beta*z) - n*log(1 + exp(a + beta*z))",
    "probit": "r*log(Phi(a + beta*z)) + (n - r)*log(Phi(-a - beta*z))",
    "cloglog": "r*log(1 - exp(-exp(a + beta*z))) - (n - r)*exp(a + beta*z)",
}
WARMUP = 200


def beetles_by_glm(family, draws, rng):
    dose, n, r = BEETLES.values()
    z = dose - dose.mean()
    posterior = ars.glm(z, r, family, draws, trials=n, prior_scale=1000**0.5, rng=rng)
    a, beta = np.moveaxis(posterior["beta"], -1, 0)
    return {"alpha": a - beta * dose.mean(), "beta": beta}


def beetles_by_gibbs(family, draws, rng):
    dose, n, r = BEETLES.values()
    posterior = ars.gibbs(
        f"sum({BEETLE_LIKELIHOODS[family]}) - (a**2 + beta**2)/2000",
        {"a": 0, "beta": 0},
        draws,
        data={"z": dose - dose.mean(), "n": n, "r": r},
        rng=rng,
    )
    return {"alpha": posterior["a"] - posterior["beta"] * dose.mean(), "beta": posterior["beta"]}


def challenger_by_glm(draws, rng):
    beta = ars.glm(CHALLENGER["T"], CHALLENGER["y"], draws=draws, rng=rng)["beta"]
    return {"alpha": beta[..., 0], "beta": beta[..., 1]}


def challenger_by_gibbs(draws, rng):
    likelihood = "sum(y*(alpha + beta*T) - log(1 + exp(alpha + beta*T)))"
    return dict(ars.gibbs(likelihood, {"alpha": 0, "beta": 0}, draws, data=CHALLENGER, rng=rng))


def pumps(draws, rng):
    """theta and beta have gamma conditionals; alpha's is log-concave and has no name."""
    rng = np.random.default_rng(rng)
    t, x = PUMPS.values()
    alpha, beta, kept = 1.0, 1.0, []
    for _ in range(WARMUP + draws):
        theta = rng.gamma(alpha + x, 1 / (beta + t))
        beta = rng.gamma(0.1 + 10 * alpha, 1 / (1 + theta.sum()))
        alpha = ars.sample(
            "c*alpha - 10*lgamma(alpha)",
            support=(0, None),
            params={"c": np.log(beta * theta).sum() - 1},
            rng=rng,
        )
        kept.append((alpha, beta))
    return dict(zip(["alpha", "beta"], np.transpose(kept[WARMUP:])[:, None], strict=True))


def seeds(draws, rng):
    """The 21 plates' logits are drawn in one call; given them, the model is a linear one."""
    rng = np.random.default_rng(rng)
    r, n, x1, x2 = SEEDS.values()
    X = np.column_stack([np.ones(21), x1, x2, x1 * x2])
    a, precision, kept = np.zeros(4), 1.0, []
    for _ in range(WARMUP + draws):
        logits = ars.sample(
            "r*x - n*log(1 + exp(x)) - tau*(x - mu)**2/2",
            params={"r": r, "n": n, "mu": X @ a, "tau": precision},
            rng=rng,
        )
        covariance = np.linalg.inv(precision * X.T @ X + np.eye(4) / 1e6)
        a = covariance @ X.T @ logits * precision
        a += np.linalg.cholesky(covariance) @ rng.standard_normal(4)
        # sigma ~ U(0, 10) gives the precision a density proportional to x**-1.5 above 0.01.
        squares = ((logits - X @ a) ** 2).sum()
        precision = ars.sample(
            "9*log(x) - s*x/2", support=(0.01, None), params={"s": squares}, rng=rng
        )
        # With the standardised effects held fixed, draw sigma again: this frees the chain from
        # the funnel at small sigma (the interweaving of Yu and Meng, 2011).
        effects = (logits - X @ a) * precision**0.5
        sigma = ars.sample(
            "sum(r*e*x - n*log(1 + exp(mu + e*x)))",
            support=(0, 10),
            data={"r": r, "n": n, "mu": X @ a, "e": effects},
            rng=rng,
        )
        precision = sigma**-2
        kept.append((*a, sigma))
    names = ["a0", "a1", "a2", "a12", "sigma"]
    return dict(zip(names, np.transpose(kept[WARMUP:])[:, None], strict=True))
