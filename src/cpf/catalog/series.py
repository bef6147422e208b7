"""Models of scalar time series."""

import numpy as np

from cpf.model import Model, Normal


def random_walk(
    *,
    n_observations: int = 1,
    process_var: float = 1.0,
    observation_var: float = 1.0,
    initial_var: float = 1.0,
) -> Model:
    """A random walk, measured `n_observations` times a step.

    With one measurement and with four, these are Kozierski's tests of population Monte Carlo.
    """
    return Model(
        initial=Normal(0.0, var=initial_var),
        transition=lambda x: Normal(x, var=process_var),
        observation=lambda x: Normal(
            x if n_observations == 1 else [x] * n_observations, var=observation_var
        ),
    )


def local_level(
    *, level_var: float = 1469.1, observation_var: float = 15099.0, first_var: float = 1e7
) -> Model:
    """A drifting level in noise, with the variances that fit the Nile's yearly flow.

    `first_var` is the prior variance of the level at the first measurement.
    """
    return random_walk(
        process_var=level_var, observation_var=observation_var, initial_var=first_var - level_var
    )


def stochastic_volatility(*, mu: float = -1.02, rho: float = 0.9702, sigma: float = 0.178) -> Model:
    """Returns whose log variance is an autoregression, started from its stationary law.

    The log variance has mean `mu`, autocorrelation `rho` and shocks of deviation `sigma`. The
    defaults fit daily pound-dollar returns in percent.
    """
    if not -1 < rho < 1:
        raise ValueError(f"rho must lie between -1 and 1 for a stationary start, but is {rho!r}")
    return Model(
        initial=Normal(mu, var=sigma * sigma / (1 - rho * rho)),
        transition=lambda x: Normal(mu + rho * (x - mu), std=sigma),
        observation=lambda x: Normal(0.0, std=np.exp(x / 2)),
    )
