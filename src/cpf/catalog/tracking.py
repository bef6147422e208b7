"""Targets at a nearly constant velocity. A state is the positions, then the velocities."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.model import Model, Normal


def white_acceleration(dt: Any, spectral_density: float) -> NDArray[Any]:
    """The covariance that random acceleration gives a position and its velocity over `dt`."""
    return spectral_density * np.array([[dt * dt * dt / 3, dt * dt / 2], [dt * dt / 2, dt]])


def _coasting(n_axes: int, spectral_density: float) -> Callable[..., Normal]:
    def transition(x: Any, dt: Any) -> Normal:
        position, velocity = x[:n_axes], x[n_axes:]
        cov = np.kron(white_acceleration(dt, spectral_density), np.eye(n_axes))
        return Normal([*(position + velocity * dt), *velocity], cov=cov)

    return transition


def constant_velocity(
    *,
    n_axes: int = 2,
    dt: float = 1.0,
    spectral_density: float = 0.1,
    observation_std: float = 1.0,
    initial_std: float = 1.0,
) -> Model:
    """A linear target whose position is measured; in the plane, the state is (x, y, vx, vy).

    `dt` is the interval of steps that are not given their own.
    """
    return Model(
        initial=Normal(np.zeros(2 * n_axes), std=initial_std),
        transition=_coasting(n_axes, spectral_density),
        observation=lambda x: Normal(x[:n_axes], std=observation_std),
        dt=dt,
    )


def range_bearing(
    *,
    dt: float = 1.0,
    spectral_density: float = 0.01,
    range_std: float = 0.5,
    bearing_std: float = 0.02,
    initial_mean: Sequence[float] = (30.0, 20.0, -1.0, 0.5),
    initial_std: Sequence[float] = (1.0, 1.0, 0.3, 0.3),
) -> Model:
    """A target (x, y, vx, vy) whose range and bearing are measured from the origin.

    `dt` is the interval of steps that are not given their own.
    """
    return Model(
        initial=Normal(initial_mean, std=initial_std),
        transition=_coasting(2, spectral_density),
        observation=lambda x: Normal(
            [np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])], std=[range_std, bearing_std]
        ),
        observation_angles=[1],
        dt=dt,
    )
