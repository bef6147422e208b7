from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import DTypeLike, NDArray
from typing_extensions import disjoint_base

from cpf.filters.particle._particle import SamplingFilter
from cpf.model import Model
from cpf.resampling import Resampler

@disjoint_base
class RaoBlackwellizedFilter(SamplingFilter):
    def __init__(
        self,
        model: Model,
        n_particles: int,
        seed: int | None = None,
        *,
        linear: Sequence[int] | None = None,
        conjugate: Sequence[int] | None = None,
        extended: bool = False,
        proposal: Literal["optimal"] | None = None,
        resampler: str | Resampler = "systematic",
        ess_threshold: float | None = None,
        resample_every: int | None = None,
        dtype: DTypeLike = "float64",
        threads: int = 1,
        compiled: bool = False,
    ) -> None: ...
    @property
    def linear(self) -> tuple[int, ...]: ...
    @property
    def conjugate(self) -> tuple[int, ...]: ...
    @property
    def particle_covs(self) -> NDArray[Any]: ...
    @property
    def _spreads(self) -> list[tuple[int, int, int]]: ...
