from numpy.typing import ArrayLike, DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.fitted import FittedProposalFilter
from cpf.model import Model
from cpf.resampling import Resampler

@disjoint_base
class PopulationMonteCarloFilter(FittedProposalFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        n_populations: int | None = None,
        narrowing: float = 1.1,
        start_std: ArrayLike | None = None,
        defensive: float = 0.25,
        resampler: str | Resampler = "systematic",
        dtype: DTypeLike = "float64",
        threads: int = 1,
    ) -> None: ...
    @property
    def n_populations(self) -> int: ...
    @property
    def narrowing(self) -> float: ...
