"""A small linear model to learn, and its exact likelihood, which owes nothing to cpf."""

import functools
import warnings
from contextlib import contextmanager

import numpy as np
from scipy import optimize
from statsmodels.tools.numdiff import approx_hess

import cpf

POSITIVE = (0, np.inf)
POOR = {"rho": -0.3, "q": 9.0, "r": 0.05, "start": 0.0}
TRUE = {"rho": 0.8, "q": 0.5, "r": 1.0, "start": 0.0}
BOUNDS = {"rho": (-1, 1), "q": POSITIVE, "r": POSITIVE, "start": (None, None)}


def autoregression(**params):
    return cpf.Model(
        initial=lambda p: cpf.Normal(p.start, var=1.0),
        transition=lambda x, p: cpf.Normal(p.rho * x, var=p.q),
        observation=lambda x, p: cpf.Normal(x, var=p.r),
        params=TRUE | params,
    )


@functools.cache
def series(length=100, seed=1, **params):
    return autoregression(**params).simulate(length, seed)[1][:, 0]


def exact(ys, **params):
    """Arrays of parameters broadcast."""
    rho, q, r, mean = (TRUE | params).values()
    var, total = 1.0, 0.0
    for y in ys:
        mean, var = rho * mean, rho * rho * var + q
        if not np.isnan(y):
            total = total - (np.log(2 * np.pi * (var + r)) + (y - mean) ** 2 / (var + r)) / 2
            mean, var = mean + var / (var + r) * (y - mean), var * r / (var + r)
    return total


@np.errstate(invalid="ignore")  # the simplex may try a negative variance
def maximum(log_likelihood, guess):
    """Its place, height and standard errors, from a good guess."""
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 10_000}
    top = optimize.minimize(
        lambda values: -log_likelihood(*values), guess, method="Nelder-Mead", options=options
    )
    curvature = approx_hess(top.x, lambda values: -log_likelihood(*values))
    return top.x, -top.fun, np.sqrt(np.linalg.inv(curvature).diagonal())


def free(*names):
    return {name: BOUNDS[name] for name in names}


def flat(named):
    return np.concatenate([np.ravel(value) for value in named.values()])


@contextmanager
def unwarned():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cpf.EstimationWarning)
        yield
