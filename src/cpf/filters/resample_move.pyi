from numpy.typing import DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.sampling import SamplingFilter
from cpf.model import Model
from cpf.resampling import Resampler

@disjoint_base
class ResampleMoveFilter(SamplingFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        n_moves: int = 2,
        step_size: float | None = None,
        resampler: str | Resampler = "systematic",
        ess_threshold: float = 1.0,
        dtype: DTypeLike = "float64",
        threads: int = 1,
    ) -> None: ...
    @property
    def n_moves(self) -> int: ...
    @property
    def step_size(self) -> float | None: ...
    @property
    def acceptance_rate(self) -> float: ...
