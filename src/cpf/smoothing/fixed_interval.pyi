from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike
from typing_extensions import disjoint_base

from cpf.filters.gaussian import GaussianFilter
from cpf.filters.results import RunResult
from cpf.smoothing.linked import LinkedFilter

def rts(
    filter: GaussianFilter,
    ys: Any,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | Sequence[str] | None = None,
) -> RunResult: ...

@disjoint_base
class Recorder(LinkedFilter): ...
