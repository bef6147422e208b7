"""The unscented Kalman filter, with the usual scaled weights."""

from typing import Any

import numpy as np

from cpf.reference.filters.kalman.gaussian import Function, GaussianFilter, Transformed
from cpf.reference.model.distributions import Array, cholesky


class UnscentedKalmanFilter(GaussianFilter):
    """The twin of `cpf.UnscentedKalmanFilter`, while angles spread by less than pi."""

    def __init__(
        self, model: Any, *, alpha: float = 1.0, beta: float = 2.0, kappa: float = 0.0
    ) -> None:
        self.alpha, self.beta, self.kappa = alpha, beta, kappa
        super().__init__(model)

    def transform(self, function: Function, mean: Array, cov: Array) -> Transformed:
        n = len(mean)
        scale = self.alpha**2 * (n + self.kappa)
        axes = np.sqrt(scale) * cholesky(cov).T
        offsets = np.vstack([np.zeros(n), axes, -axes])
        weights = np.append(1 - n / scale, np.full(2 * n, 1 / (2 * scale)))

        center, noise = function.moments(mean)
        images = np.array([function.change(mean + offset, center) for offset in offsets])
        shift = weights @ images
        weights[0] += 1 - self.alpha**2 + self.beta
        weighted = weights[:, None] * (images - shift)
        return Transformed(
            center + shift, (images - shift).T @ weighted + noise, offsets.T @ weighted
        )
