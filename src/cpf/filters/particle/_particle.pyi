from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from numpy.typing import DTypeLike, NDArray
from typing_extensions import disjoint_base

from cpf.core.series import Series
from cpf.filters.base._base import CloudFilter
from cpf.filters.particle.swarm_formulas import SwarmFormulas
from cpf.model import Model
from cpf.model.compiler.program import Formula
from cpf.model.distributions import Distribution
from cpf.resampling import Resampler

@disjoint_base
class SamplingFilter(CloudFilter):
    @property
    def n_particles(self) -> int: ...
    @property
    def threads(self) -> int: ...
    @property
    def resampler(self) -> Resampler: ...
    @property
    def ess_threshold(self) -> float: ...
    @property
    def resample_every(self) -> int | None: ...
    @property
    def n_resamplings(self) -> float: ...
    @property
    def _formulas(self) -> dict[str, list[Formula]]: ...

_Proposal: TypeAlias = (
    Literal["optimal", "ekf", "ukf", "likelihood"] | Callable[..., Any] | Distribution | None
)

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
        compiled: bool = False,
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
        compiled: bool = False,
    ) -> None: ...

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
        compiled: bool = False,
    ) -> None: ...
    @property
    def mu(self) -> str: ...
    @property
    def second_resampling(self) -> bool: ...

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
        compiled: bool = False,
    ) -> None: ...
    @property
    def kernel(self) -> str: ...
    @property
    def bandwidth(self) -> float: ...
    @property
    def shrink(self) -> bool: ...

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
        compiled: bool = False,
    ) -> None: ...
    @property
    def n_moves(self) -> int: ...
    @property
    def step_size(self) -> float | None: ...
    @property
    def acceptance_rate(self) -> float: ...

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
        compiled: bool = False,
    ) -> None: ...
    @property
    def ess_ratio(self) -> float: ...
    @property
    def max_stages(self) -> int: ...

@disjoint_base
class GaussianParticleFilter(SamplingFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        dtype: DTypeLike = "float64",
        threads: int = 1,
        compiled: bool = False,
    ) -> None: ...

@disjoint_base
class PartitionedFilter(SamplingFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        partitions: Sequence[Sequence[int | str]] | None = None,
        resampler: str | Resampler = "systematic",
        ess_threshold: float | None = None,
        dtype: DTypeLike = "float64",
        threads: int = 1,
        compiled: bool = False,
    ) -> None: ...

@disjoint_base
class SwarmFilter(SamplingFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        formulas: SwarmFormulas,
        *,
        dtype: DTypeLike = "float64",
        threads: int = 1,
        compiled: bool = False,
    ) -> None: ...
    def sweep(
        self,
        series: Series,
        predicts: NDArray[Any],
        swarm: NDArray[Any],
        spreads: NDArray[Any],
        seed: int,
    ) -> NDArray[Any]: ...
