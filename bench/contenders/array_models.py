"""The models as array code over a cloud of shape (N, n), for NumPy or its like."""

from typing import Any, NamedTuple

import numpy as np
import problems as p


class ArrayModel(NamedTuple):
    start: Any
    start_std: Any
    move: Any  # (x, standard normals, k) to the next x
    log_likelihood: Any  # of (x, y), up to a constant


def array_models(xp, lorenz_step=p.lorenz_step):
    tracker_l = np.linalg.cholesky(p.TRACKER_Q)

    def tracker_log_likelihood(x, y):
        distance = xp.sqrt(x[:, 0] ** 2 + x[:, 1] ** 2) - y[0]
        bearing = xp.arctan2(x[:, 1], x[:, 0]) - y[1]
        bearing = bearing - 2 * np.pi * xp.rint(bearing / (2 * np.pi))
        return -0.5 * ((distance / p.TRACKER_STD[0]) ** 2 + (bearing / p.TRACKER_STD[1]) ** 2)

    def linear_log_likelihood(x, y):
        residuals = x @ p.LINEAR_H.T - y
        return xp.einsum("ij,ij->i", residuals, residuals) * (-0.5 / p.LINEAR_NOISE_STD**2)

    return {
        "growth": ArrayModel(
            np.zeros(1),
            5**0.5,
            lambda x, z, k: x / 2 + 25 * x / (1 + x * x) + 8 * xp.cos(1.2 * k) + 10**0.5 * z,
            lambda x, y: -0.5 * (y[0] - x[:, 0] ** 2 / 20) ** 2,
        ),
        "tracker": ArrayModel(
            p.TRACKER_START,
            p.TRACKER_START_STD,
            lambda x, z, k: x @ p.TRACKER_F.T + z @ tracker_l.T,
            tracker_log_likelihood,
        ),
        "volatility": ArrayModel(
            np.full(1, p.MU),
            p.STATIONARY_STD,
            lambda x, z, k: p.MU + p.RHO * (x - p.MU) + p.SIGMA * z,
            lambda x, y: -0.5 * (x[:, 0] + y[0] ** 2 * xp.exp(-x[:, 0])),
        ),
        "linear": ArrayModel(
            np.zeros(8),
            1.0,
            lambda x, z, k: x @ p.LINEAR_F.T + p.LINEAR_STD * z,
            linear_log_likelihood,
        ),
        "lorenz": ArrayModel(
            p.LORENZ_START,
            1.0,
            lambda x, z, k: xp.stack(lorenz_step(*x.T), 1) + p.LORENZ_STD * z,
            lambda x, y: (
                ((x[:, 0] - y[0]) ** 2 + (x[:, 2] - y[1]) ** 2) * (-0.5 / p.LORENZ_NOISE_STD**2)
            ),
        ),
    }
