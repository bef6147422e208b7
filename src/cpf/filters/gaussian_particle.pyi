from numpy.typing import DTypeLike
from typing_extensions import disjoint_base

from cpf.filters.sampling import SamplingFilter
from cpf.model import Model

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
    ) -> None: ...
