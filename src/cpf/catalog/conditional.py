"""Models of which a Rao-Blackwellised filter can integrate out a part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpf.catalog.tracking import white_acceleration
from cpf.model import Categorical, InverseGamma, Model, Normal, lookup


def maneuvering_target(
    *,
    dt: float = 1.0,
    turn_rates: Sequence[float] = (0.0, 0.2, -0.2),
    persistence: float = 0.9,
    spectral_density: float = 0.01,
    observation_std: float = 1.0,
    initial_mean: Sequence[float] = (0.0, 0.0, 5.0, 0.0),
    initial_std: float = 1.0,
) -> Model:
    """A target (mode, x, y, vx, vy) that turns at the rate of its mode. Its position is measured.

    At each step it keeps its mode with probability `persistence`, or takes any other, and then
    moves under the new mode.
    """
    n_modes = len(turn_rates)
    if n_modes < 2:
        raise ValueError("turn_rates must have at least two modes")
    switches = np.where(np.eye(n_modes), persistence, (1 - persistence) / (n_modes - 1))

    def turned(x: Any, rate: float, dt: Any) -> list[Any]:
        sine, cosine = np.sin(rate * dt), np.cos(rate * dt)
        ahead, aside = (sine / rate, (1 - cosine) / rate) if rate else (dt, 0.0)
        return [
            x[1] + ahead * x[3] - aside * x[4],
            x[2] + aside * x[3] + ahead * x[4],
            cosine * x[3] - sine * x[4],
            sine * x[3] + cosine * x[4],
        ]

    def transition(x: Any, dt: Any, draw: Any) -> list[Any]:
        mode = draw(Categorical(lookup(switches, x[0])))
        mean = lookup([turned(x, rate, dt) for rate in turn_rates], mode)
        cov = np.kron(white_acceleration(dt, spectral_density), np.eye(2))
        return [mode, Normal(mean, cov=cov)]

    return Model(
        initial=[Categorical([1 / n_modes] * n_modes), Normal(initial_mean, std=initial_std)],
        transition=transition,
        observation=lambda x: Normal(x[1:3], std=observation_std),
        dt=dt,
    )


def unknown_variance(
    *, decay: float = 0.9, process_var: float = 0.1, a: float = 3.0, scale: float = 2.0
) -> Model:
    """An autoregression measured with noise of unknown variance. The state is (level, variance).

    The variance is constant, and its prior is ``InverseGamma(a, scale)``.
    """
    return Model(
        initial=[Normal(0.0, var=1.0), InverseGamma(a, scale)],
        transition=lambda x: [Normal(decay * x[0], var=process_var), x[1]],
        observation=lambda x: Normal(x[0], var=x[1]),
    )
