"""Leaves a graph with no loops, and with a fixed number of normals and uniforms."""

import math
from collections.abc import Callable

import numpy as np

from cpf.errors import ModelError
from cpf.fixed.conversion.graphs import Graph
from cpf.fixed.conversion.samples import Samples
from cpf.model.graph import loops
from cpf.model.graph.functions import cos, exp, log, maximum, sqrt
from cpf.model.graph.nodes import Expr, select, substitute, topological
from cpf.model.noise import Noise

MOST_OPERATIONS = 30_000
_GAMMA_TRIES = 3  # each fails less than once in twenty


def check_size(n_operations: float) -> None:
    if n_operations > MOST_OPERATIONS:
        raise ModelError(
            f"with its loops unrolled it takes more than {MOST_OPERATIONS} operations, and a "
            "fixed-point filter is one straight pipeline"
        )


def unrolled(graph: Graph, samples: Samples, headroom: float) -> Graph:
    """A loop whose count varies gets the most rounds that it had in `samples`, with headroom."""
    results: dict[int, list[Expr]] = {}
    checks: list[tuple[Expr, str]] = []

    def rule(node: Expr, renewed: Callable[[Expr], Expr]) -> Expr | None:
        if node.op == "result":
            return results[id(node.args[0])][node.value]
        if node.op != "loop":
            return None
        count, *inputs = map(renewed, node.args)
        body, rounds, size = node.value.body, count.value, len(node.value.body)
        if count.op != "const":
            most = np.nanmax(samples.evaluate([count])[0], initial=1)
            body, rounds = node.value.masked(len(inputs)), math.ceil(min(most * headroom, 2**30))
            checks.append((count <= rounds, f"a loop needs more than its {rounds} rounds"))
        check_size(rounds * sum(bool(each.args) for each in topological(body)))
        for done in range(int(rounds)):
            inputs[:size] = substitute(body[:size], {loops.INSIDE: [*inputs, count - done]})
        results[id(node)] = inputs
        return node

    while any(node.op == "loop" for node in graph.nodes):
        graph = graph.rewritten(rule)
        graph = Graph(graph.outputs, [*graph.checks, *checks], graph.words)
        checks.clear()
        check_size(len(graph.nodes))
    return graph


def with_plain_draws(graph: Graph, noise: Noise) -> Graph:
    """Hashes of earlier uniforms become draws of their own, from `noise`."""

    def rule(node: Expr, renewed: Callable[[Expr], Expr]) -> Expr | None:
        if node.op == "stir":
            return noise.uniform()
        if node.op == "gamma":
            return _gamma(renewed(node.args[0]), noise)
        if node.op == "mul" and _is_stirred_normal(node):
            return noise.normal()
        return None

    return graph.rewritten(rule)


def _is_stirred_normal(node: Expr) -> bool:
    """As `StirredNoise` makes them."""
    if {arg.op for arg in node.args} != {"sqrt", "cos"}:
        return False
    wave = next(arg for arg in node.args if arg.op == "cos")
    later = next((arg for arg in wave.args[0].args if arg.op == "stir"), None)
    return later is not None and node is sqrt(-2 * log(later.args[1])) * cos(math.pi * later)


def _gamma(shape: Expr, noise: Noise) -> Expr:
    """Marsaglia and Tsang's method, whose last try always counts."""
    centre = shape + select(shape < 1, 2 / 3, -1 / 3)
    draw = None
    for _ in range(_GAMMA_TRIES):
        z = noise.normal()
        root = maximum(1 + z * (1 / sqrt(9 * centre)), 2**-6)
        cube = root * root * root
        log_chance = z * z / 2 + centre * (1 - cube + 3 * log(root))
        draw = cube if draw is None else select(log(noise.uniform()) < log_chance, cube, draw)
    return centre * draw * select(shape < 1, exp(log(noise.uniform()) / shape), 1)
