"""What a worker does with one island. A task changes no state: it makes the next one."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.checkpoint import State

Call = tuple[str, tuple[Any, ...], Mapping[str, Any]]  # a method's name and its arguments
LOOK: Call = ("update", (None,), {})  # changes nothing, and so only reports the estimates


class Report(NamedTuple):
    """An island's estimates after each call that succeeded, and the error of one that did not."""

    mean: NDArray[np.float64]
    cov: NDArray[np.float64]
    ess: NDArray[np.float64]
    gain: NDArray[np.float64]  # of its log-likelihood
    error: Exception | None


class Outcome:
    """An island after a task, with its `Report`."""

    def __init__(self, state: State, report: Any = None) -> None:
        self.state, self.report = state, report

    def __sizeof__(self) -> int:
        """By which Dask judges a worker's memory, and the cost of moving this."""
        return sum(array.nbytes for array in self.state.values())


class Workshop:
    """Has a filter for each thread that asks, into which islands are loaded in turn."""

    def __init__(self, build: Any, arguments: tuple[Any, ...]) -> None:
        self._build, self._arguments, self._own = build, arguments, threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Workshop, (self._build, self._arguments)

    def filter(self, island: Outcome | None) -> Any:
        if not hasattr(self._own, "filter"):
            self._own.filter = self._build(*self._arguments)
        if island is not None:
            self._own.filter.__setstate__(island.state)
        return self._own.filter


def start(seed: int, params: Mapping[str, Any], workshop: Workshop, _island: None) -> Outcome:
    pf = workshop.filter(None)
    pf.set_params(**params)
    pf.reset(seed)
    return _follow(pf, [LOOK])


def advance(
    calls: Sequence[Call], new_seed: int | None, workshop: Workshop, island: Outcome
) -> Outcome:
    """A copy of another island gets a `new_seed`, so that the two part ways."""
    if new_seed is not None:
        counters = island.state["counters"].copy()
        counters[0] = new_seed
        island = Outcome({**island.state, "counters": counters})
    return _follow(workshop.filter(island), calls)


def _follow(pf: Any, calls: Sequence[Call]) -> Outcome:
    rows, error, n = [], None, pf.n_states
    for name, arguments, keywords in calls:
        before = pf.log_likelihood
        try:
            getattr(pf, name)(*arguments, **keywords)
        except Exception as raised:
            error = raised
            break
        rows.append((pf.mean, pf.cov, pf.ess, pf.log_likelihood - before))
    mean, cov, ess, gain = (
        np.array([row[i] for row in rows], float).reshape(len(rows), *shape)
        for i, shape in enumerate([(n,), (n, n), (), ()])
    )
    return Outcome(pf.__getstate__(), Report(mean, cov, ess, gain, error))
