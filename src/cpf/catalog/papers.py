"""The test problems of the papers whose algorithms cpf implements."""

import numpy as np

from cpf.catalog.figures import with_figures
from cpf.catalog.tracking import white_acceleration
from cpf.model import Categorical, Independent, Model, Normal, lookup


def growth(
    *,
    process_var: float = 10.0,
    observation_var: float = 1.0,
    initial_var: float = 5.0,
    as_params: bool = False,
) -> Model:
    """The growth model, whose posterior often has two modes.

    From Arulampalam, Maskell, Gordon and Clapp's tutorial. The measurement hides the state's sign.
    With `as_params`, the variances are the model's `params`, and so can be fitted.
    """
    return with_figures(
        dict(process_var=process_var, observation_var=observation_var, initial_var=initial_var),
        as_params,
        initial=lambda p: Normal(0.0, var=p.initial_var),
        transition=lambda x, k, p: Normal(
            x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * k), var=p.process_var
        ),
        observation=lambda x, p: Normal(x**2 / 20, var=p.observation_var),
    )


def mixed_linear(
    *, process_var: tuple[float, float] = (0.1, 0.3), observation_var: float = 0.2
) -> Model:
    """Two states, of which the second is linear given the first.

    Equation 17 of Kozierski and Lis on auxiliary and Rao-Blackwellised filters.
    """
    return Model(
        initial=Normal([0.0, 0.0], var=1.0),
        transition=lambda x: Normal(
            [0.8 * x[1] / (x[0] ** 2 + 1), 0.4 * x[0] + 0.7 * x[1]], var=process_var
        ),
        observation=lambda x: Normal(x[0] - x[1], var=observation_var),
    )


def heteroscedastic(*, process_var: float = 0.2, observation_var: float = 0.1) -> Model:
    """A scalar whose process noise peaks near zero.

    Equation 21 of Kozierski, Lis, Krolikowski and Gulczynski on resampling. As printed, it divides
    by 0.1 x^2 and overflows; 0.1 + x^2 is a guess at what was meant.
    """
    return Model(
        initial=Normal(0.0, var=1.0),
        transition=lambda x: Normal(
            0.8 * x, std=np.sqrt(process_var) * np.exp(0.1 * x) / (0.1 + x**2)
        ),
        observation=lambda x: Normal(x, var=observation_var),
    )


def pendulum(
    *,
    dt: float = 0.01,
    gravity: float = 9.81,
    spectral_density: float = 0.01,
    observation_var: float = 0.1,
    initial_mean: tuple[float, float] = (1.6, 0.0),
    initial_var: float = 0.1,
    singular: bool = False,
) -> Model:
    """A pendulum's angle and rate, seen through the sine of the angle.

    From Sarkka's lecture on particle filters. With `singular`, noise enters the rate alone, as on
    the slide, so the transition has no density. ``initial_var=0`` simulates from a known start.
    """
    cov = white_acceleration(dt, spectral_density)
    if singular:
        cov = cov * [[0, 0], [0, 1]]
    return Model(
        initial=Normal(initial_mean, var=initial_var),
        transition=lambda x: Normal(
            [x[0] + x[1] * dt, x[1] - gravity * dt * np.sin(x[0])], cov=cov
        ),
        observation=lambda x: Normal(np.sin(x[0]), var=observation_var),
    )


def switching(
    *,
    switches: tuple[tuple[float, ...], ...] = ((0.9, 0.1), (0.2, 0.8)),
    decay: tuple[float, ...] = (0.95, 0.5),
    process_var: tuple[float, ...] = (0.1, 1.0),
    gain: tuple[float, ...] = (1.0, 2.0),
    observation_var: tuple[float, ...] = (0.5, 0.2),
) -> Model:
    """A jump-Markov linear system, with the state (mode, level).

    The conditionally Gaussian form of Sarkka's lecture. Row i of `switches` has the probabilities
    of the mode that follows mode i. The last mode picks `decay` and `process_var`, and the new one
    picks `gain` and `observation_var`.
    """
    n_modes = len(switches)
    return Model(
        initial=Independent(Categorical([1 / n_modes] * n_modes), Normal(0.0, var=1.0)),
        transition=lambda x: Independent(
            Categorical(lookup(switches, x[0])),
            Normal(lookup(decay, x[0]) * x[1], var=lookup(process_var, x[0])),
        ),
        observation=lambda x: Normal(lookup(gain, x[0]) * x[1], var=lookup(observation_var, x[0])),
    )
