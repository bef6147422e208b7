from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

from cpf.filters.sampling import SamplingFilter
from cpf.smoothing.paths import BackwardSimulationResult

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
) -> BackwardSimulationResult: ...
