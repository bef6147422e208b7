from typing_extensions import disjoint_base

from cpf.filters.gaussian import GaussianFilter
from cpf.smoothing.linked import LinkedFilter

@disjoint_base
class FixedPointSmoother(LinkedFilter):
    def __init__(self, filter: GaussianFilter, *, at: int | None = None) -> None: ...
    @property
    def at(self) -> int: ...
