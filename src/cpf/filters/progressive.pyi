from typing import Literal

from numpy.typing import DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.regularized import RegularizedFilter
from cpf.model import Model
from cpf.resampling import Resampler

@disjoint_base
class ProgressiveCorrectionFilter(RegularizedFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        ess_ratio: float = 0.5,
        max_stages: int = 25,
        kernel: Literal["epanechnikov", "gaussian"] = "gaussian",
        bandwidth: float | None = None,
        shrink: bool = True,
        resampler: str | Resampler = "systematic",
        ess_threshold: float | None = None,
        resample_every: int | None = None,
        dtype: DTypeLike = "float64",
        threads: int = 1,
    ) -> None: ...
    @property
    def ess_ratio(self) -> float: ...
    @property
    def max_stages(self) -> int: ...
