from typing_extensions import disjoint_base

from cpf.filters.gaussian import GaussianFilter
from cpf.filters.results import RunResult
from cpf.smoothing.linked import LinkedFilter

MAX_LAG: int

@disjoint_base
class FixedLagSmoother(LinkedFilter):
    def __init__(self, filter: GaussianFilter, lag: int) -> None: ...
    @property
    def lag(self) -> int: ...
    @property
    def window(self) -> RunResult: ...
