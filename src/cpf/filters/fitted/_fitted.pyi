from numpy.typing import ArrayLike, DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.particle._particle import SamplingFilter
from cpf.model import Model
from cpf.resampling import Resampler

@disjoint_base
class FittedProposalFilter(SamplingFilter):
    @property
    def defensive(self) -> float: ...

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
        compiled: bool = False,
    ) -> None: ...
    @property
    def n_populations(self) -> int: ...
    @property
    def narrowing(self) -> float: ...

@disjoint_base
class AdaptiveImportanceFilter(FittedProposalFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        batch_size: int | None = None,
        n_fixed: int = 10,
        forgetting: float = 0.98,
        start_std: ArrayLike | None = None,
        floor: float = 0.1,
        carry_std: bool = False,
        defensive: float = 0.25,
        resampler: str | Resampler = "systematic",
        dtype: DTypeLike = "float64",
        threads: int = 1,
        compiled: bool = False,
    ) -> None: ...
    @property
    def batch_size(self) -> int: ...
    @property
    def n_fixed(self) -> int: ...
    @property
    def forgetting(self) -> float: ...
    @property
    def floor(self) -> float: ...
    @property
    def carry_std(self) -> bool: ...
