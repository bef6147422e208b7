"""Smoothing as filtering a longer state: the present one, followed by copies of past ones."""

import copy

import numpy as np

from cpf.reference.filters.kalman.gaussian import GaussianFilter
from cpf.reference.model.direct import wrapped
from cpf.reference.model.distributions import Array


class AugmentedFilter(GaussianFilter):
    """Its estimates are those of the last copy."""

    def __init__(self, filter: GaussianFilter) -> None:
        vars(self).update(vars(filter))
        self.transform = copy.copy(filter).transform  # type: ignore[method-assign]

    @property
    def mean(self) -> Array:
        return wrapped(self.joint_mean[-self.n :], self.model.angles)

    @property
    def cov(self) -> Array:
        return self.joint_cov[-self.n :, -self.n :].copy()

    def remember(self, most_copies: int) -> None:
        """Puts a copy of the present state before the older ones."""
        order = np.r_[: self.n, : len(self.joint_mean)][: (1 + most_copies) * self.n]
        self.joint_mean, self.joint_cov = self.joint_mean[order], self.joint_cov[order][:, order]
