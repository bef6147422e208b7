"""An island filter's state: as it is held, and as the plain arrays of a checkpoint."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.checkpoint import State
from cpf.islands.pooling import Pooled

_OF_ISLANDS = "islands."


class Now(NamedTuple):
    """A call replaces it whole, or not at all."""

    islands: Sequence[Any]  # their handles
    estimates: Pooled  # of which the last row holds
    seed: int
    parameters: NDArray[Any]
    n_steps: int = 0
    n_exchanges: int = 0
    log_likelihood: float = 0.0


def as_arrays(now: Now, islands: Sequence[State]) -> State:
    return {
        "counters": np.array([now.seed, now.n_steps, now.n_exchanges], np.uint64),
        "log_likelihood": np.array(now.log_likelihood),
        "log_weights": now.estimates.log_weights[-1].copy(),
        "parameters": now.parameters.copy(),
        **{_OF_ISLANDS + name: np.stack([own[name] for own in islands]) for name in islands[0]},
    }


def islands_in(state: State) -> list[State]:
    """Each checks its own state when it is loaded. The rest is checked here."""
    log_weights, steps = state["log_weights"], state[_OF_ISLANDS + "counters"][:, 2]
    numbers = [log_weights.max(), state["log_likelihood"], *state["parameters"]]
    if not all(map(math.isfinite, numbers)):
        raise ValueError("a weight, a parameter or the likelihood is not finite")
    if (steps[log_weights > -np.inf] != state["counters"][1]).any():
        raise ValueError("the islands are at different steps")
    names = [name for name in state if name.startswith(_OF_ISLANDS)]
    return [
        {name.removeprefix(_OF_ISLANDS): state[name][place].copy() for name in names}
        for place in range(len(log_weights))
    ]


def from_arrays(state: State, islands: Sequence[Any], estimates: Pooled) -> Now:
    seed, n_steps, n_exchanges = state["counters"].tolist()
    parameters, total = state["parameters"].copy(), float(state["log_likelihood"])
    return Now(islands, estimates, seed, parameters, n_steps, n_exchanges, total)
