"""The random inputs of one pass over the cloud."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from cpf.model.graph.nodes import Expr, symbol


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
