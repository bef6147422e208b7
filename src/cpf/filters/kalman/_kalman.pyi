from typing import Any

from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

from cpf.filters.base._base import Filter, Predictor
from cpf.model import Model

@disjoint_base
class Transform: ...

@disjoint_base
class GaussianPredictor(Predictor): ...

@disjoint_base
class GaussianFilter(Filter):
    @property
    def compensated(self) -> bool: ...
    @property
    def innovation(self) -> NDArray[Any] | None: ...
    @property
    def innovation_cov(self) -> NDArray[Any] | None: ...
    def reset(
        self,
        seed: int | None = None,
        *,
        mean: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        particles: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None: ...

class KalmanFilter(GaussianFilter):
    def __init__(
        self,
        model: Model,
        *,
        dtype: DTypeLike = "float64",
        compensated: bool = False,
        compiled: bool = False,
    ) -> None: ...

class ExtendedKalmanFilter(GaussianFilter):
    def __init__(
        self,
        model: Model,
        *,
        dtype: DTypeLike = "float64",
        compensated: bool = False,
        compiled: bool = False,
    ) -> None: ...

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
        compiled: bool = False,
    ) -> None: ...
    @property
    def alpha(self) -> float: ...
    @property
    def beta(self) -> float: ...
    @property
    def kappa(self) -> float: ...
