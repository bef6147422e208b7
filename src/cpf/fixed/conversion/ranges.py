"""How large each node of a graph gets, and how finely it needs to be resolved."""

import math

import numpy as np

from cpf.fixed.conversion.graphs import Graph, constant_and_other
from cpf.fixed.conversion.samples import Samples
from cpf.model.graph.nodes import Expr

_MOST_NUMBERS = 2**23  # that are held at a time
_CANCELLED, _NOISE = 2.0**-36, 2.0**-4
_SUMS = ("add", "sub", "neg", "select")


def find_peaks(graph: Graph, samples: Samples) -> dict[int, float]:
    """Over the rows in which a node matters, or over all if it never does."""
    nodes, guards = graph.nodes, graph.guards()
    peaks = np.full((len(nodes), 2), -1.0)
    for part in samples.in_parts(max(_MOST_NUMBERS // len(nodes), 1)):
        columns = dict(zip(map(id, nodes), part.evaluate(nodes), strict=True))
        for i, node in enumerate(nodes):
            sizes = np.abs(columns[id(node)])
            matters = is_finite = np.isfinite(sizes)
            for condition, holds in guards[id(node)]:
                matters = matters & ((columns[id(condition)] != 0) == holds)
            found = [sizes.max(initial=-1, where=rows) for rows in (matters, is_finite)]
            peaks[i] = np.maximum(peaks[i], found)
    chosen = np.where(peaks[:, 0] >= 0, peaks[:, 0], np.maximum(peaks[:, 1], 0))
    return _with_rounding_noise(graph, dict(zip(map(id, nodes), chosen.tolist(), strict=True)))


def _with_rounding_noise(graph: Graph, peaks: dict[int, float]) -> dict[int, float]:
    """Terms that cancel in floats leave their rounding errors in integers, which need room."""
    noisy: set[int] = set()
    for node in graph.nodes:
        if node.op not in (*_SUMS, "mul"):
            continue
        operands = node.operation.operands(node.args)
        sizes = [peaks[id(arg)] for arg in operands]
        usual = math.prod(sizes) if node.op == "mul" else max(sizes)
        can_cancel = node.op in ("add", "sub")
        if peaks[id(node)] < _CANCELLED * usual and (can_cancel or noisy & set(map(id, operands))):
            peaks[id(node)] = usual * (_NOISE if can_cancel else 1)
            noisy.add(id(node))
    return peaks


def residual_scales(graph: Graph, log_weight: Expr, peaks: dict[int, float]) -> dict[int, float]:
    """For nodes that only feed squares in the log weight, the size that costs it one unit.

    A far particle, or an outlier, makes such a residual far larger than the float run has shown,
    so it should have no finer steps than it needs.
    """
    # A use asks for a scale (False), or adds to the log weight with a factor (True).
    uses: dict[int, list[tuple[bool, float]]] = {id(root): [(False, 0.0)] for root in graph.roots}
    uses[id(log_weight)] = [(True, 1.0)]
    scales = {}
    for node in reversed(graph.nodes):
        is_term = all(kind for kind, _ in uses[id(node)])
        sizes = [size if kind == is_term else 0.0 for kind, size in uses[id(node)]]
        size = max(sizes) if is_term else min(sizes)
        if not is_term:
            scales[id(node)] = size
        for position, arg in enumerate(node.args):
            uses.setdefault(id(arg), []).append(_use(node, position, is_term, size, peaks))
    return scales


def _use(
    node: Expr, position: int, is_term: bool, size: float, peaks: dict[int, float]
) -> tuple[bool, float]:
    if node.op in (*_SUMS, "wrap") and position not in node.operation.conditions:
        return is_term, size
    if node.op == "mul" and is_term and node.args[0] is node.args[1]:
        return False, 1 / math.sqrt(size)
    if scaled := constant_and_other(node, "mul"):
        return is_term, size * abs(scaled[0]) if is_term else size / abs(scaled[0])
    if node.op == "mul" and not is_term and node.args[position].op in ("sub", "wrap"):
        return False, size / (peaks[id(node.args[1 - position])] or math.inf)
    return False, 0.0
