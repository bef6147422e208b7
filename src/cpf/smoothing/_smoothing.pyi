from collections.abc import Sequence
from typing import Any, Literal, final

from numpy.typing import ArrayLike
from typing_extensions import disjoint_base

from cpf.filters.base._base import CloudFilter
from cpf.filters.base.results import RunResult
from cpf.filters.finite._finite import FiniteFilter
from cpf.filters.kalman._kalman import GaussianFilter
from cpf.filters.particle._particle import SamplingFilter
from cpf.smoothing.paths import BackwardSimulationResult, ForwardBackwardResult, ViterbiResult

@disjoint_base
class LinkedFilter(GaussianFilter): ...

def rebuild(kind: type, source: GaussianFilter, options: dict[str, Any]) -> LinkedFilter: ...
def rts(
    filter: GaussianFilter,
    ys: Any,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | Sequence[str] | None = None,
) -> RunResult: ...

@disjoint_base
class Recorder(LinkedFilter): ...

@disjoint_base
class FixedLagSmoother(LinkedFilter):
    def __init__(self, filter: GaussianFilter, lag: int) -> None: ...
    @property
    def lag(self) -> int: ...
    @property
    def window(self) -> RunResult: ...

@disjoint_base
class FixedPointSmoother(LinkedFilter):
    def __init__(self, filter: GaussianFilter, *, at: int | None = None) -> None: ...
    @property
    def at(self) -> int: ...

@final
class Replay: ...

@final
class Trellis: ...

def forward_backward(
    filter: FiniteFilter,
    ys: ArrayLike,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | Sequence[str] | None = None,
) -> ForwardBackwardResult: ...
def viterbi(
    filter: FiniteFilter,
    ys: ArrayLike,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | Sequence[str] | None = None,
) -> ViterbiResult: ...

MAX_PARTICLES: int

@final
class BackwardSampler: ...

def backward_simulation(
    filter: SamplingFilter,
    ys: ArrayLike,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | Sequence[str] | None = None,
    *,
    n_paths: int = 500,
    method: Literal["backward", "ancestry"] | None = None,
) -> BackwardSimulationResult: ...

@disjoint_base
class ParticleFixedLagSmoother(CloudFilter):
    def __init__(self, filter: SamplingFilter, lag: int) -> None: ...
    @property
    def lag(self) -> int: ...
    @property
    def window(self) -> RunResult: ...
    @property
    def filter(self) -> SamplingFilter: ...
