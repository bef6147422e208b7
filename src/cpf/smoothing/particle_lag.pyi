from typing_extensions import disjoint_base

from cpf.filters.base import Filter
from cpf.filters.results import RunResult
from cpf.filters.sampling import SamplingFilter

MAX_LAG: int

@disjoint_base
class ParticleFixedLagSmoother(Filter):
    def __init__(self, filter: SamplingFilter, lag: int) -> None: ...
    @property
    def lag(self) -> int: ...
    @property
    def window(self) -> RunResult: ...
    @property
    def filter(self) -> SamplingFilter: ...
