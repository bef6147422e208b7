from collections.abc import Mapping
from typing import Any

from numpy.typing import DTypeLike, NDArray

from cpf.model.program import Stage

def evaluate_stage(
    stage: Stage,
    count: int,
    columns: Mapping[str, Any] | None = None,
    scalars: Mapping[str, Any] | None = None,
    dtype: DTypeLike = "float64",
    seed: int = 0,
    stream: int = 0,
    checked: bool = True,
) -> NDArray[Any]: ...
