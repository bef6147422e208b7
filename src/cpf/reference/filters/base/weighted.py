"""The estimates of a twin that holds weighted points."""

from typing import Any

import numpy as np

from cpf.reference.core.moments import weighted_covariance, weighted_mean
from cpf.reference.filters.base.filter import Filter
from cpf.reference.model.direct import call, wrapped
from cpf.reference.model.distributions import Array, moments


class WeightedFilter(Filter):
    """Subclasses give `particles` and their normalised `weights`."""

    @property
    def particles(self) -> Array:
        raise NotImplementedError

    @property
    def weights(self) -> Array:
        raise NotImplementedError

    @property
    def mean(self) -> Array:
        return weighted_mean(self.particles, self.weights, self.model.angles)

    @property
    def cov(self) -> Array:
        return weighted_covariance(self.particles, self.weights, self.model.angles)

    @property
    def ess(self) -> float:
        return float(1 / np.sum(self.weights**2))

    def _expected_of_each(self, sensor: Any) -> list[tuple[Array, Array]]:
        counts = sensor.traced.noise
        draws = self.next_stream().draws(len(self.weights), counts.n_normals, counts.n_uniforms)
        return [
            moments(call(sensor.traced, self.update_context, own, x=x), sensor.angles)
            for x, own in zip(self.particles, draws, strict=True)
        ]

    def _expected(self, sensor: Any) -> tuple[Array, Array]:
        means, covs = map(np.array, zip(*self._expected_of_each(sensor), strict=True))
        centre = means[np.argmax(self.weights)]
        offsets = wrapped(means - centre, sensor.angles)
        between = np.cov(offsets.T, aweights=self.weights, bias=True)
        mean = wrapped(centre + self.weights @ offsets, sensor.angles)
        return mean, between + np.average(covs, 0, self.weights)
