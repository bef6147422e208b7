"""Evaluates a graph with NumPy, for values that never reach a filter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.model.graph.nodes import Expr, table_of, topological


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
    if node.operation.value is None:
        raise ModelError(f"the operation {node.op} can be evaluated only inside a filter")
    return node.operation.value(*table_of(node.op, node.value), *args)
