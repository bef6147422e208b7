"""Repeats a run later, so that its predicted measurements cost nothing unless they are read."""

import copy
import threading
import weakref
from typing import Any

from cpf.filters.base.parameters import named_parameters
from cpf.filters.base.persistence import library_class, rebuild

# The clouds that results keep for this. Beyond it, the oldest are dropped.
MOST_KEPT_BYTES = 2**28

_keeping: weakref.WeakKeyDictionary["Rerun", int] = weakref.WeakKeyDictionary()
_keeping_lock = threading.Lock()
_SMALL = 2**15  # such states are not counted, which bounds the time that counting takes


class Rerun:
    """How to build a filter anew: in a `state`, or if that is None, at step 0."""

    def __init__(self, owner: Any, seed: int, parameters: Any, state: Any) -> None:
        self.kind = library_class(owner)
        self.model, self.options, self.seed = owner.model, owner._options, seed
        self.parameters, self.state, self.is_dropped = parameters.copy(), state, False
        if state and (size := sum(array.nbytes for array in state.values())) > _SMALL:
            _keep(self, size)

    def from_the_start(self, seed: int, parameters: Any) -> "Rerun":
        other = copy.copy(self)
        other.seed, other.parameters, other.state, other.is_dropped = seed, parameters, None, False
        return other

    def predictions(self, series: Any, gate: Any, log_likelihood: float) -> Any:
        """The means and covariances of y. The run must end at the `log_likelihood` that it did."""
        state = self.state
        if self.is_dropped:
            raise ValueError("this result no longer has its start; run with predictions=True")
        pf = rebuild(self.kind, self.model, self.options)
        if state is None:
            pf.set_params(**named_parameters(self.model, self.parameters))
            pf.reset(self.seed)
        else:
            pf.__setstate__(state)
        result = pf._run(series, gate, None, True)
        if result.log_likelihood != log_likelihood:
            raise ValueError(
                "the run cannot be repeated, since an external function has changed or is random; "
                "run with predictions=True"
            )
        return result.y_mean, result.y_cov


def _keep(rerun: Rerun, size: int) -> None:
    with _keeping_lock:
        excess = size + sum(_keeping.values()) - MOST_KEPT_BYTES
        for oldest in list(_keeping) if excess > 0 else ():
            if excess > 0:
                oldest.is_dropped, oldest.state = True, None
                excess -= _keeping.pop(oldest)
        _keeping[rerun] = size
