"""The estimates of a twin that holds weighted points."""

import numpy as np

from cpf.reference.core.moments import weighted_covariance, weighted_mean
from cpf.reference.filters.base.filter import Filter
from cpf.reference.model.distributions import Array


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
