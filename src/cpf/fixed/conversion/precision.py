"""How much rounding costs: in all, by running integers beside floats, and value by value."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from cpf.fixed.circuits.evaluation import outputs
from cpf.fixed.circuits.program import Program
from cpf.fixed.conversion.graphs import Graph
from cpf.fixed.conversion.samples import Column, Samples
from cpf.fixed.formats import Format
from cpf.model.graph.nodes import Expr
from cpf.model.graph.operations import OPERATIONS

_ROWS = 200
_MOSTLY = 0.9  # a quantile, since a choice that rounding tips the other way is rare and harmless


def typical_rows(samples: Samples, states: Sequence[Format]) -> Samples:
    """With particles that an integer filter could hold."""
    rows = np.flatnonzero(samples.typical)
    chosen = samples.take(rows[np.linspace(0, len(rows) - 1, min(len(rows), _ROWS)).astype(int)])
    x = chosen.columns["x"]
    for i, format in enumerate(states):
        x[:, i] = np.clip(format.to_integers(x[:, i]), format.least, format.largest) * format.step
    return chosen


def measured_errors(
    program: Program,
    formats: Sequence[Format],
    graph: Graph,
    rows: Samples,
    read: Callable[[str, int], Column],
) -> list[float]:
    """Of each output, whose integers have those `formats`."""
    found = outputs(program, len(rows), lambda *key: read(*key).tolist(), Counter())
    errors = []
    for integers, format, exact in zip(found, formats, rows.evaluate(graph.outputs), strict=True):
        error = np.array(integers) * format.step - exact
        errors.append(_usual(OPERATIONS["wrap"].value(error) if format.is_angle else error))  # type: ignore[misc]
    return errors


def sensitivities(
    graph: Graph, rows: Samples, units: Sequence[float]
) -> Iterator[tuple[Expr, float]]:
    """How far a change in each node moves the outputs, each in its unit."""
    nodes = graph.nodes
    values = dict(zip(map(id, nodes), rows.evaluate(nodes), strict=True))
    effects: dict[int, Any] = {}
    for output, seed in zip(graph.outputs, np.diag(1 / np.array(units)), strict=True):
        effects[id(output)] = effects.get(id(output), 0) + seed[:, None]
    with np.errstate(all="ignore"):
        for node in reversed(nodes):
            if (effect := effects.pop(id(node), None)) is None:
                continue
            for position, arg in enumerate(node.args):
                passed = np.nan_to_num(effect * _slope(node, position, values), posinf=0, neginf=0)
                effects[id(arg)] = effects.get(id(arg), 0) + passed
            yield node, _usual(np.abs(effect).max(axis=0))


def _slope(node: Expr, position: int, values: Mapping[int, Column]) -> Any:
    """The operation's own rule, on numbers in place of nodes."""
    args = [values[id(arg)] for arg in node.args]
    slopes = [float(i == position) for i in range(len(args))]
    at: Any = SimpleNamespace(
        node=values[id(node)], a=args[0], b=args[-1], slopes=slopes, da=slopes[0], db=slopes[-1]
    )
    at.where, at.apply = np.where, lambda op, x: getattr(np, op)(x)
    return node.operation.derivative(at) if node.operation.derivative else 0


def _usual(errors: Column) -> float:
    sizes = np.abs(errors[np.isfinite(errors)])
    return float(np.quantile(sizes, _MOSTLY)) if len(sizes) else 0.0
