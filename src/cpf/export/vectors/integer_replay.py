"""Records every stage of every step of a fixed-point filter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core._core import stream_key
from cpf.core.series import Series
from cpf.errors import DegenerateWeightsError
from cpf.export.inputs import restarted
from cpf.export.integers import integer_inputs, replay
from cpf.export.vectors.store import Vectors, check_size
from cpf.fixed.design import RESAMPLING_GENERATOR, Integers

_ORDER = ("resampling_words", "ancestors", "draws", *Integers._fields)
_LONG = ("cov", "log_likelihood")


def integer_vectors(pf: Any, series: Series) -> Vectors:
    steps: list[dict[str, NDArray[Any]]] = []
    before = restarted(pf)
    keys = [stream_key(pf.seed, i) for i in range(pf.design.n_generators)]
    before.__setstate__({**before.__getstate__(), "generators": keys})
    for now, fails in replay(pf, series):
        if fails:
            raise DegenerateWeightsError(f"at step {len(steps)}: no particle can explain y")
        steps.append(_random_stages(before, now))
        for name, value in now.integers._asdict().items():
            steps[-1][name] = np.array(value, np.int64 if name in _LONG else np.int32)
        check_size(steps[-1], len(series.ys))
        before.__setstate__(now.__getstate__())
    return Vectors.from_steps(_ORDER, steps, integer_inputs(pf.design, series)._asdict(), pf.seed)


def _random_stages(before: Any, after: Any) -> dict[str, NDArray[Any]]:
    """A particle's draws have a column for each generator from 1 on, with zeros if it rested."""
    stages, count = {}, before.n_particles
    has_moved = (before._state()["generators"] != after._state()["generators"]).any(axis=1)
    if has_moved[RESAMPLING_GENERATOR]:
        stages["resampling_words"] = before._next_words(RESAMPLING_GENERATOR, 1)
        stages["ancestors"] = before._next_ancestors().astype(np.int32)
    if has_moved[1:].any():
        columns = [before._next_words(i, count) * has_moved[i] for i in range(1, len(has_moved))]
        stages["draws"] = np.transpose(columns)
    return stages
