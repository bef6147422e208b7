"""The random inputs of one pass over the cloud."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from cpf.model.graph.functions import cos, log, sqrt
from cpf.model.graph.nodes import Expr, apply, symbol


class Choice(NamedTuple):
    """A draw among 0, 1, ..., K - 1, on record so that a filter can enumerate the outcomes."""

    uniform: Expr
    outcome: Expr
    probs: Sequence[Expr]


class Noise:
    """Hands out fresh standard normals and uniforms on (0, 1), and counts them."""

    def __init__(self) -> None:
        self.n_normals = self.n_uniforms = 0
        self.choices: list[Choice] = []
        self.drawn: list[tuple[Any, list[Expr]]] = []  # what `draw` was given, and what it gave

    def normal(self) -> Expr:
        self.n_normals += 1
        return symbol("normal", self.n_normals - 1)

    def uniform(self) -> Expr:
        self.n_uniforms += 1
        return symbol("uniform", self.n_uniforms - 1)


class StirredNoise(Noise):
    """For loops, whose draws cannot be counted: each uniform is a hash of the two before it."""

    def __init__(self, seeds: Sequence[Expr]) -> None:
        super().__init__()
        self.chain = list(seeds)

    def normal(self) -> Expr:
        return sqrt(-2 * log(self.uniform())) * cos(math.pi * self.uniform())

    def uniform(self) -> Expr:
        self.n_uniforms += 1
        self.chain = [self.chain[1], apply("stir", *self.chain)]
        return self.chain[1]
