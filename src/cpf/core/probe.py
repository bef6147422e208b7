"""Recognises a model by what it computes, which outlasts any change to tracing or compiling."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.core._core import evaluate_formula
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import rewrite, topological

_N_POINTS = 64
_MOST_NUMBERS = 4096


def probe_formulas(formulas: Sequence[Formula], parameters: Mapping[str, Any]) -> list[float]:
    """The outputs of each formula at fixed points, thinned to a bounded number."""
    values = []
    for formula in formulas:
        sizes: dict[str, int] = {}
        for node in topological(formula.outputs):
            if node.op == "input" and node.value[0] not in ("normal", "uniform", *parameters):
                name, index = node.value
                sizes[name] = max(sizes.get(name, 0), index + 1)
        points = {name: _points(name.removeprefix("update."), n) for name, n in sizes.items()}
        outputs = evaluate_formula(
            _unamended(formula), _N_POINTS, points, parameters, checked=False
        )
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


def _unamended(formula: Formula) -> Formula:
    """Amendments move a result only at ties, which the whole points hit. Without them, a model is
    recognised whichever of them a release has."""
    outputs = rewrite(formula.outputs, {"amend": lambda _, args: args[0]})
    return formula._replace(columns=outputs, log_weight=None)
