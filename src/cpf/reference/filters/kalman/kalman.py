"""The Kalman filter and its extension, with Jacobians from differences."""

import numpy as np

from cpf.reference.filters.kalman.gaussian import Function, GaussianFilter, Transformed
from cpf.reference.model.distributions import Array

# A central difference of the sixth order.
_STEP = 2.0**-8
_STENCIL = {1: 3 / 4, -1: -3 / 4, 2: -3 / 20, -2: 3 / 20, 3: 1 / 60, -3: -1 / 60}


class ExtendedKalmanFilter(GaussianFilter):
    """The twin of `cpf.ExtendedKalmanFilter`."""

    def transform(self, function: Function, mean: Array, cov: Array) -> Transformed:
        value, noise = function.moments(mean)
        jacobian = np.transpose(
            [
                sum(w * function.change(mean + i * step, value) for i, w in _STENCIL.items())
                / _STEP
                for step in _STEP * np.eye(len(mean))
            ]
        )
        return Transformed(value, jacobian @ cov @ jacobian.T + noise, cov @ jacobian.T)


class KalmanFilter(ExtendedKalmanFilter):
    """The twin of `cpf.KalmanFilter`. On a linear model, the differences are its matrices."""
