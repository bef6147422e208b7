"""Evaluates a graph with NumPy, for values that never reach a filter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.model.graph.nodes import Expr, topological

_OPERATIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "floor", "exp", "log", "sin", "cos")},
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "select": np.where,
    "atan2": np.arctan2,
    "wrap": lambda x: x - 2 * np.pi * np.rint(x / (2 * np.pi)),
}


def evaluate(outputs: Sequence[Expr], inputs: Mapping[str, Sequence[Any]]) -> list[Any]:
    """``inputs[name][index]`` is a number or an array; arrays broadcast."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in topological(outputs):
            args = [values[id(arg)] for arg in node.args]
            values[id(node)] = np.asarray(_evaluate(node, args, inputs), float)[()]
    return [values[id(output)] for output in outputs]


def _evaluate(node: Expr, args: list[Any], inputs: Mapping[str, Sequence[Any]]) -> Any:
    match node.op:
        case "const":
            return node.value
        case "input":
            return inputs[node.value[0]][node.value[1]]
        case "require":
            if not np.all(args[1]):
                raise ModelError(node.value)
            return args[0]
        case "lookup":
            return node.value.values.take(np.nan_to_num(args[0]).astype(int), mode="clip")
        case "search":
            return np.searchsorted(node.value.values, args[0], "right")
    return _OPERATIONS[node.op](*args)
