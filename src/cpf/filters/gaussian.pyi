from typing import Any

from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

from cpf.filters.base import Filter

@disjoint_base
class Transform: ...

@disjoint_base
class GaussianFilter(Filter):
    @property
    def innovation(self) -> NDArray[Any] | None: ...
    @property
    def innovation_cov(self) -> NDArray[Any] | None: ...
    def mahalanobis(
        self,
        y: ArrayLike | None,
        u: ArrayLike | None = None,
        dt: float | None = None,
        sensor: str | None = None,
    ) -> float: ...
    def reset(
        self,
        seed: int | None = None,
        *,
        mean: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        particles: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None: ...
