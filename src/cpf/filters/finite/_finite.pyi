from collections.abc import Sequence
from typing import Any, final

from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

from cpf.filters.base._base import CloudFilter
from cpf.model import Model

MAX_STORED_BYTES: int

@final
class TransitionMatrix:
    @property
    def nbytes(self) -> int: ...
    @property
    def cost(self) -> float: ...

@disjoint_base
class FiniteFilter(CloudFilter): ...

@disjoint_base
class DiscreteFilter(FiniteFilter):
    def __init__(
        self,
        model: Model,
        states: ArrayLike | None = None,
        *,
        dtype: DTypeLike = "float64",
        compiled: bool = False,
    ) -> None: ...

@disjoint_base
class GridFilter(FiniteFilter):
    def __init__(
        self,
        model: Model,
        bounds: ArrayLike,
        cells: int | Sequence[int] = 50,
        *,
        dtype: DTypeLike = "float64",
        compiled: bool = False,
    ) -> None: ...
    @property
    def centers(self) -> tuple[NDArray[Any], ...]: ...
    @property
    def density(self) -> NDArray[Any]: ...
    @property
    def leakage(self) -> float: ...
