"""The mean and covariance of weighted points."""

from collections.abc import Sequence

import numpy as np

from cpf.reference.model.direct import wrapped
from cpf.reference.model.distributions import Array


def weighted_mean(points: Array, weights: Array, angles: Sequence[int]) -> Array:
    mean = weights @ points
    for i in angles:
        mean[i] = np.arctan2(weights @ np.sin(points[:, i]), weights @ np.cos(points[:, i]))
    return mean


def weighted_covariance(points: Array, weights: Array, angles: Sequence[int]) -> Array:
    deviations = wrapped(points - weighted_mean(points, weights, angles), angles)
    return deviations.T @ (weights[:, None] * deviations)
