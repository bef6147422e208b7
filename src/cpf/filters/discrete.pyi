from numpy.typing import ArrayLike, DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.finite import FiniteFilter
from cpf.model import Model

@disjoint_base
class DiscreteFilter(FiniteFilter):
    def __init__(
        self, model: Model, states: ArrayLike | None = None, *, dtype: DTypeLike = "float64"
    ) -> None: ...
