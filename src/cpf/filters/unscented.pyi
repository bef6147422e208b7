from numpy.typing import DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.gaussian import GaussianFilter, Transform
from cpf.model import Model

@disjoint_base
class UnscentedTransform(Transform): ...

@disjoint_base
class UnscentedKalmanFilter(GaussianFilter):
    def __init__(
        self,
        model: Model,
        *,
        alpha: float = 1.0,
        beta: float = 2.0,
        kappa: float = 0.0,
        dtype: DTypeLike = "float64",
    ) -> None: ...
    @property
    def alpha(self) -> float: ...
    @property
    def beta(self) -> float: ...
    @property
    def kappa(self) -> float: ...
