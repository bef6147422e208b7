from typing import Literal

from numpy.typing import DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.sampling import SamplingFilter
from cpf.model import Model
from cpf.resampling import Resampler

@disjoint_base
class AuxiliaryFilter(SamplingFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        mu: Literal["mean", "sample"] = "mean",
        second_resampling: bool = False,
        resampler: str | Resampler = "systematic",
        dtype: DTypeLike = "float64",
        threads: int = 1,
    ) -> None: ...
    @property
    def mu(self) -> str: ...
    @property
    def second_resampling(self) -> bool: ...
