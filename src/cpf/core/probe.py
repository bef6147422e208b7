"""Recognises a model by what it computes, which outlasts any change to tracing or compiling."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.core.evaluation import evaluate_stage
from cpf.model.graph import topological
from cpf.model.program import Stage

_N_POINTS = 64
_MOST_NUMBERS = 4096


def probe_stages(stages: Sequence[Stage], parameters: Mapping[str, Any]) -> list[float]:
    """The outputs of each stage at fixed points, thinned to a bounded number."""
    values = []
    for stage in stages:
        sizes: dict[str, int] = {}
        for node in topological(stage.outputs):
            if node.op == "input" and node.value[0] not in ("normal", "uniform", *parameters):
                name, index = node.value
                sizes[name] = max(sizes.get(name, 0), index + 1)
        points = {name: _points(name.removeprefix("update."), n) for name, n in sizes.items()}
        outputs = evaluate_stage(stage, _N_POINTS, points, parameters, checked=False)
        values.append(outputs[: max(2, _MOST_NUMBERS // outputs.shape[1])].ravel())
    return np.concatenate(values).tolist()


def _points(name: str, size: int) -> Any:
    """Every other point is whole, so that tables and discrete states are exercised too."""
    row, column = np.ogrid[:_N_POINTS, :size]
    if name in ("k", "u"):
        return np.where(row % 4 == 3, 0.37 * column + 0.21, (row - row // 4 + column) % 48) + 0.0
    shift = sum(name.encode()) % 7
    whole = (row // 2 + column + shift) % 3
    return (
        np.where(row % 2, 0.05 + ((row * 7 + column * 11 + shift) % 23) / 13, whole)
        + (name == "dt") / 8
    )
