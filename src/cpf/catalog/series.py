"""Models of scalar time series."""

from typing import Any

import numpy as np

from cpf.catalog.figures import with_figures
from cpf.model import Model, Normal


def random_walk(
    *,
    n_observations: int = 1,
    process_var: float = 1.0,
    observation_var: float = 1.0,
    initial_var: float = 1.0,
    as_params: bool = False,
) -> Model:
    """A random walk, measured `n_observations` times a step.

    With one measurement and with four, these are Kozierski's tests of population Monte Carlo. With
    `as_params`, the variances are the model's `params`, and so can be fitted.
    """

    def observation(x: Any, p: Any) -> Normal:
        return Normal(x if n_observations == 1 else [x] * n_observations, var=p.observation_var)

    return with_figures(
        dict(process_var=process_var, observation_var=observation_var, initial_var=initial_var),
        as_params,
        initial=lambda p: Normal(0.0, var=p.initial_var),
        transition=lambda x, p: Normal(x, var=p.process_var),
        observation=observation,
    )


def local_level(
    *,
    level_var: float = 1469.1,
    observation_var: float = 15099.0,
    first_var: float = 1e7,
    as_params: bool = False,
) -> Model:
    """A drifting level in noise, with the variances that fit the Nile's yearly flow.

    `first_var` is the prior variance of the level at the first measurement. With `as_params`, the
    variances are the model's `params`, and so can be fitted.
    """
    return with_figures(
        dict(level_var=level_var, observation_var=observation_var, first_var=first_var),
        as_params,
        initial=lambda p: Normal(0.0, var=p.first_var - p.level_var),
        transition=lambda x, p: Normal(x, var=p.level_var),
        observation=lambda x, p: Normal(x, var=p.observation_var),
    )


def stochastic_volatility(
    *, mu: float = -1.02, rho: float = 0.9702, sigma: float = 0.178, as_params: bool = False
) -> Model:
    """Returns whose log variance is an autoregression, started from its stationary law.

    The log variance has mean `mu`, autocorrelation `rho` and shocks of deviation `sigma`. The
    defaults fit daily pound-dollar returns in percent. With `as_params`, the three are the model's
    `params`, and so can be fitted.
    """
    if not -1 < rho < 1:
        raise ValueError(f"rho must lie between -1 and 1 for a stationary start, but is {rho!r}")
    return with_figures(
        dict(mu=mu, rho=rho, sigma=sigma),
        as_params,
        initial=lambda p: Normal(p.mu, var=p.sigma * p.sigma / (1 - p.rho * p.rho)),
        transition=lambda x, p: Normal(p.mu + p.rho * (x - p.mu), std=p.sigma),
        observation=lambda x, p: Normal(0.0, std=np.exp(x / 2)),
    )
