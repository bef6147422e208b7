from typing import Any, ClassVar, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

@disjoint_base
class Resampler:
    name: ClassVar[str]
    @property
    def keeps_weights(self) -> bool: ...

class Systematic(Resampler): ...
class Stratified(Resampler): ...
class Multinomial(Resampler): ...
class OrderedMultinomial(Resampler): ...
class Residual(Resampler): ...

@disjoint_base
class Evolutive(Resampler):
    def __init__(self, threshold: float | None = None) -> None: ...
    @property
    def threshold(self) -> float | None: ...

@disjoint_base
class Metropolis(Resampler):
    def __init__(self, steps: int | None = None) -> None: ...
    @property
    def steps(self) -> int | None: ...

class Rejection(Resampler): ...

@overload
def resample(
    weights: ArrayLike,
    method: str | Resampler = "systematic",
    n: int | None = None,
    seed: int | None = None,
    *,
    return_weights: Literal[False] = False,
) -> NDArray[np.intp]: ...
@overload
def resample(
    weights: ArrayLike,
    method: str | Resampler = "systematic",
    n: int | None = None,
    seed: int | None = None,
    *,
    return_weights: Literal[True],
) -> tuple[NDArray[np.intp], NDArray[np.float64]]: ...
def inspect_resampling(
    resampler: Any, log_weights: NDArray[Any], seed: int, stream: int
) -> tuple[NDArray[np.uint64], NDArray[np.int32], NDArray[Any] | None]: ...

METHODS: dict[str, type[Resampler]]

def as_resampler(method: str | Resampler, argument: str = "resampler") -> Resampler: ...
