"""Fixed-point smoothing for the Gaussian filters."""

from cpf.reference.filters.kalman.gaussian import GaussianFilter
from cpf.reference.smoothing.linked import AugmentedFilter


class FixedPointSmoother(AugmentedFilter):
    """The twin of `cpf.smoothing.FixedPointSmoother`."""

    def __init__(self, filter: GaussianFilter, *, at: int | None = None) -> None:
        super().__init__(filter)
        self.at = self.context["k"] if at is None else at

    def _predict(self) -> None:
        if self.context["k"] == self.at + 1:
            self.remember(1)
        super()._predict()
