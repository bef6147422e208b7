from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

from numpy.typing import DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.sampling import SamplingFilter
from cpf.model import Model
from cpf.model.distributions import Distribution
from cpf.resampling import Resampler

_Proposal: TypeAlias = (
    Literal["optimal", "ekf", "ukf", "likelihood"] | Callable[..., Any] | Distribution | None
)

@disjoint_base
class ParticleFilter(SamplingFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        resampler: str | Resampler = "systematic",
        ess_threshold: float | None = None,
        resample_every: int | None = None,
        proposal: _Proposal | Mapping[str, _Proposal] = None,
        dtype: DTypeLike = "float64",
        threads: int = 1,
    ) -> None: ...

class BootstrapFilter(ParticleFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        resampler: str | Resampler = "systematic",
        dtype: DTypeLike = "float64",
        threads: int = 1,
    ) -> None: ...
