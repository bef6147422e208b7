"""Small models with exact answers, for the filters on finite states and for the smoothers."""

import itertools

import numpy as np
from scipy import special, stats

import cpf

START = np.array([0.5, 0.3, 0.2])
MOVES = np.array(  # by input
    [
        [[0.8, 0.2, 0.0], [0.1, 0.6, 0.3], [0.3, 0.1, 0.6]],
        [[0.1, 0.4, 0.5], [0.0, 0.1, 0.9], [0.7, 0.2, 0.1]],
    ]
)
LEVELS = np.array([-1.0, 0.5, 2.0])
CHAIN_YS = np.array([0.3, -1.2, np.nan, 2.2, 1.4, 0.1])
CHAIN_US = np.array([0, 1, 0, 0, 1, 1])


def chain():
    return cpf.Model(
        cpf.Categorical(START),
        lambda x, u: cpf.Categorical(cpf.lookup(MOVES, u[0], x)),
        lambda x: cpf.Normal(cpf.lookup(LEVELS, x), std=0.9),
        n_inputs=1,
    )


def every_path(ys=CHAIN_YS, us=CHAIN_US):
    """The chain's paths over steps 1 to T, their probabilities, and the log-likelihood."""
    paths = np.array(list(itertools.product(range(3), repeat=len(ys))))
    prior = (START @ MOVES[us[0]])[paths[:, 0]]
    prior = prior * MOVES[us[1 : len(ys)], paths[:, :-1], paths[:, 1:]].prod(axis=1)
    fit = np.nansum(stats.norm.logpdf(ys, LEVELS[paths], 0.9), axis=1)
    total = special.logsumexp(fit, b=prior)
    return paths, prior * np.exp(fit - total), total


# A scalar linear model that uses k, u, dt, p and two sensors, and a series to match.
SERIES = {
    "ys": [0.4, [1.1, -0.3], np.nan, [np.nan, 0.8], -0.9, 0.2, [0.5, 0.1], 1.3],
    "u": [0.5, -1.0, 2.0, 0.0, 1.0, -2.0, 0.3, 1.0],
    "dt": [0.5, 1.0, 0.3, 1.5, 0.4, 0.8, 0.6, 1.0],
    "sensor": ["default", "pair", "default", "pair", "default", "default", "pair", "default"],
}
_GAINS = {"default": np.array([1.0]), "pair": np.array([1.0, -0.5])}


def driven():
    return cpf.Model(
        cpf.Normal(0.2, var=1.0),
        lambda x, k, u, dt, p: cpf.Normal(p.decay * x + u[0] * dt + 0.3 * np.cos(k), var=0.5 * dt),
        lambda x: cpf.Normal(x, var=0.6),
        sensors={"pair": lambda x: cpf.Normal(_GAINS["pair"] * x, var=0.6)},
        n_inputs=1,
        params={"decay": 0.8},
    )


def driven_posterior(n_seen=8, decay=0.8):
    """The joint mean and covariance of steps 0 to 8 given the first rows of SERIES, and their
    log-likelihood, by conditioning one Gaussian."""
    mean, root = np.full(9, 0.2), np.eye(9)
    for k, (u, dt) in enumerate(zip(SERIES["u"], SERIES["dt"], strict=True), 1):
        mean[k] = decay * mean[k - 1] + u * dt + 0.3 * np.cos(k)
        root[k] = decay * root[k - 1] + np.sqrt(0.5 * dt) * root[k]
    cov, total = root @ root.T, 0.0
    for k in range(1, n_seen + 1):
        ys = np.atleast_1d(SERIES["ys"][k - 1])
        for y, gain in zip(ys, _GAINS[SERIES["sensor"][k - 1]], strict=True):
            if not np.isnan(y):
                cross, spread = gain * cov[k], gain**2 * cov[k, k] + 0.6
                total += stats.norm.logpdf(y, gain * mean[k], np.sqrt(spread))
                mean = mean + cross * (y - gain * mean[k]) / spread
                cov = cov - np.outer(cross, cross) / spread
    return mean, cov, total


def heading():
    """An angle that stays near 180 degrees."""
    return cpf.Model(
        cpf.Normal(np.pi, std=0.2),
        lambda x: cpf.Normal(x, std=0.15),
        lambda x: cpf.Normal(x, std=0.2),
        angles=[0],
        observation_angles=[0],
    )


def assert_same_estimates(ours, theirs, tolerance=1e-9):
    for name in ("mean", "cov", "log_likelihood"):
        np.testing.assert_allclose(
            getattr(ours, name), getattr(theirs, name), rtol=0, atol=tolerance, err_msg=name
        )
