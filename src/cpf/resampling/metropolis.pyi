from typing_extensions import disjoint_base

from cpf.resampling.resampler import Resampler

@disjoint_base
class Metropolis(Resampler):
    def __new__(cls, steps: int | None = None) -> Metropolis: ...
    @property
    def steps(self) -> int | None: ...
