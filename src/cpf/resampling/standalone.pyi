from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpf.resampling.resampler import Resampler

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
