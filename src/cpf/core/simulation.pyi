import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpf.model import Model

def simulate(
    model: Model,
    n_steps: int,
    seed: int | None = None,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
