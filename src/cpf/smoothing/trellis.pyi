from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

from cpf.filters.finite import FiniteFilter
from cpf.smoothing.paths import ForwardBackwardResult, ViterbiResult

@final
class Trellis: ...

def forward_backward(
    filter: FiniteFilter,
    ys: ArrayLike,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | Sequence[str] | None = None,
) -> ForwardBackwardResult: ...
def viterbi(
    filter: FiniteFilter,
    ys: ArrayLike,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | Sequence[str] | None = None,
) -> ViterbiResult: ...
