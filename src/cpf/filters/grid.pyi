from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

from cpf.filters.finite import FiniteFilter
from cpf.model import Model

@disjoint_base
class GridFilter(FiniteFilter):
    def __init__(
        self,
        model: Model,
        bounds: ArrayLike,
        cells: int | Sequence[int] = 50,
        *,
        dtype: DTypeLike = "float64",
    ) -> None: ...
    @property
    def centers(self) -> tuple[NDArray[Any], ...]: ...
    @property
    def density(self) -> NDArray[Any]: ...
    @property
    def leakage(self) -> float: ...
