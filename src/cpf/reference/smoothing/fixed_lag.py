"""Fixed-lag smoothing for the Gaussian filters."""

from cpf.reference.filters.kalman.gaussian import GaussianFilter
from cpf.reference.smoothing.linked import AugmentedFilter


class FixedLagSmoother(AugmentedFilter):
    """The twin of `cpf.smoothing.FixedLagSmoother`."""

    def __init__(self, filter: GaussianFilter, lag: int) -> None:
        super().__init__(filter)
        self.lag = lag

    def _predict(self) -> None:
        self.remember(self.lag)
        super()._predict()
