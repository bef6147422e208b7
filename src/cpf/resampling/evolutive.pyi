from typing_extensions import disjoint_base

from cpf.resampling.resampler import Resampler

@disjoint_base
class Evolutive(Resampler):
    def __new__(cls, threshold: float | None = None) -> Evolutive: ...
    @property
    def threshold(self) -> float | None: ...
