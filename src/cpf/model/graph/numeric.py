"""Evaluates a graph with NumPy, for values that never reach a filter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.model.graph.loops import INSIDE
from cpf.model.graph.nodes import Expr, table_of, topological

Inputs = Mapping[str, Any]


class Evaluator:
    """``inputs[name][index]`` is a number or an array; arrays broadcast."""

    def __call__(self, outputs: Sequence[Expr], inputs: Inputs) -> list[Any]:
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for node in topological(outputs):
                values[id(node)] = self.value(node, [values[id(a)] for a in node.args], inputs)
        return [values[id(output)] for output in outputs]

    def value(self, node: Expr, args: list[Any], inputs: Inputs) -> Any:
        match node.op:
            case "const":
                return np.float64(node.value)
            case "input":
                return np.asarray(inputs[node.value[0]][node.value[1]], float)[()]
            case "require":
                if not np.all(args[1]):
                    raise ModelError(node.value)
                return args[0]
            case "loop":
                return self._loop(node, args)
            case "result":
                return args[0][node.value]
        if node.operation.value is None:
            raise ModelError(f"the operation {node.op} can be evaluated only inside a filter")
        return np.asarray(node.operation.value(*table_of(node.op, node.value), *args), float)[()]

    def _loop(self, node: Expr, args: list[Any]) -> list[Any]:
        left, *inputs = args
        body, size = node.value.masked(len(inputs)), len(node.value.body)
        while np.any(left > 0):
            *inputs[:size], left = self(body, {INSIDE: [*inputs, left]})
        return inputs[:size]


evaluate = Evaluator()
