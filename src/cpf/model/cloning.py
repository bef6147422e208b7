"""Lets sensors see the previous state, by adding copies of what they read to the end of the state.

This is stochastic cloning. Filters then need know nothing of it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.model.distributions import Independent, as_distribution
from cpf.model.graph.dependence import support
from cpf.model.graph.nodes import require, substitute, symbol, symbols
from cpf.model.traced_function import PREVIOUS, Shape, TracedFunction
from cpf.model.tracing.plain import indexing


def previous_entries(functions: Sequence[TracedFunction], n_states: int) -> list[int]:
    asking = [function for function in functions if PREVIOUS in function.shapes]
    entries = [entry for function in asking for entry in function.result.entries()]
    return sorted(support(entries, symbols(PREVIOUS, n_states)))


class Cloned(TracedFunction):
    """A function of a model, for a state of `shape` that is followed by copies of `entries`."""

    def __init__(self, original: TracedFunction, shape: Shape, entries: Sequence[int]) -> None:
        vars(self).update(vars(original))
        self._shape, self._entries, self._size = shape, list(entries), int(np.prod(shape))
        self.shapes = {name: s for name, s in original.shapes.items() if name != PREVIOUS}
        x = symbols("x", self._size + len(entries))
        if "x" in self.shapes:
            self.shapes["x"] = (len(x),)
        self.result = self._with_copies(self.result, x)
        if PREVIOUS in original.shapes:
            message = f"{self.role} asks for {PREVIOUS}, but there is none before the first predict"
            previous = x[: self._size]
            for i, copy in zip(entries, x[self._size :], strict=True):
                previous[i] = require(copy, symbol("update.k") > 0, message)
            replaced = substitute(self.result.entries(), {PREVIOUS: previous})
            self.result = self.result.with_entries(iter(replaced))

    def _with_copies(self, result: Any, x: Any) -> Any:
        if self.role not in ("initial", "transition") or not self._entries:
            return result
        copies = [x[i] if self.role == "transition" else 0.0 for i in self._entries]
        return Independent(as_distribution(result, self.role), copies)

    def call(self, values: Mapping[str, Any]) -> Any:
        if "x" not in values:
            return self._with_copies(super().call(values), [])
        whole = np.asarray(values["x"])
        previous = whole[: self._size].copy()
        previous[self._entries] = whole[self._size :]
        own = {"x": whole[: self._size], PREVIOUS: previous}
        own = {name: indexing(value, self._shape) for name, value in own.items()}
        return self._with_copies(super().call({**values, **own}), whole)
