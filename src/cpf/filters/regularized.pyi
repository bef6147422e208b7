from collections.abc import Mapping
from typing import Literal

from numpy.typing import DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.particle import _Proposal
from cpf.filters.sampling import SamplingFilter
from cpf.model import Model
from cpf.resampling import Resampler

@disjoint_base
class RegularizedFilter(SamplingFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        kernel: Literal["epanechnikov", "gaussian"] = "epanechnikov",
        bandwidth: float | None = None,
        shrink: bool = False,
        resampler: str | Resampler = "systematic",
        ess_threshold: float | None = None,
        resample_every: int | None = None,
        proposal: _Proposal | Mapping[str, _Proposal] = None,
        dtype: DTypeLike = "float64",
        threads: int = 1,
    ) -> None: ...
    @property
    def kernel(self) -> str: ...
    @property
    def bandwidth(self) -> float: ...
    @property
    def shrink(self) -> bool: ...
