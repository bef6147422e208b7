"""Chooses combined instructions, which save passes over the registers.

Each does the graph's own operations in the graph's own order, so no bit changes, and exported C
can be printed from the plain graph.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cpf.model.graph.nodes import Expr, apply, constant

_MOST_TERMS = 4


class Plan(NamedTuple):
    """An instruction that has no registers yet."""

    op: str
    args: Sequence[Expr]
    detail: int = 0


def unchecked(node: Expr) -> Expr:
    """The value that passes through any ``require`` nodes."""
    while node.op == "require":
        node = node.args[0]
    return node


def _args(node: Expr) -> list[Expr]:
    return [unchecked(arg) for arg in node.args]


class Combiner:
    """`varying` holds the ids of the nodes that differ between particles; `uses` counts readers."""

    def __init__(self, varying: set[int], uses: Counter[int]) -> None:
        self._varying = varying
        self._uses = uses

    def plan(self, node: Expr) -> Plan:
        """The instruction that computes a varying sum or difference."""
        return self._gauss(node) or self._muladd(node) or self._linear(node)

    def _varies(self, node: Expr) -> bool:
        return id(node) in self._varying

    def _is_private(self, node: Expr, op: str) -> bool:
        return node.op == op and self._varies(node) and self._uses[id(node)] == 1

    def _scalar_and_column(self, node: Expr, op: str) -> tuple[Expr, Expr] | None:
        if node.op != op:
            return None
        left, right = _args(node)
        if self._varies(left) == self._varies(right):
            return None
        return (right, left) if self._varies(left) else (left, right)

    def _gauss(self, node: Expr) -> Plan | None:
        """``start - ((column - centre) * scale) ** 2``."""
        start, square = _args(node)
        if node.op != "sub" or not self._is_private(square, "mul"):
            return None
        z, twin = _args(square)
        scaled = self._scalar_and_column(z, "mul")
        if z is not twin or not scaled:
            return None
        scale, deviation = scaled
        # The square hides the order of the subtraction.
        centre, column = self._scalar_and_column(deviation, "sub") or (constant(0.0), deviation)
        if shifted := self._scalar_and_column(deviation, "add"):
            centre, column = apply("neg", shifted[0]), shifted[1]
        return Plan("gauss", (start, column, centre, scale))

    def _muladd(self, node: Expr) -> Plan | None:
        """``start +- column * column``."""
        left, right = _args(node)
        orders = [(left, right), (right, left)] if node.op == "add" else [(left, right)]
        for start, product in orders:
            if self._is_private(product, "mul") and all(map(self._varies, _args(product))):
                return Plan("muladd", (start, *_args(product)), 1 if node.op == "add" else -1)
        return None

    def _continues_sum(self, node: Expr) -> bool:
        is_sum = self._is_private(node, "add") or self._is_private(node, "sub")
        return is_sum and not (self._gauss(node) or self._muladd(node))

    def _term(self, node: Expr) -> tuple[Expr, Expr]:
        if node.op == "neg":
            return constant(-1.0), _args(node)[0]
        return self._scalar_and_column(node, "mul") or (constant(1.0), node)

    def _split(self, node: Expr) -> tuple[Expr, Expr, Expr] | None:
        """A sum as (rest, coefficient, column)."""
        rest, last = _args(node)
        if node.op == "add" and self._varies(rest):
            longer_on_right = self._continues_sum(last) and not self._continues_sum(rest)
            if longer_on_right or not self._varies(last):
                rest, last = last, rest
        if not self._varies(last):
            return None
        coefficient, column = self._term(last)
        return rest, coefficient if node.op == "add" else apply("neg", coefficient), column

    def _linear(self, node: Expr) -> Plan:
        """``start + c1 * column1 + ... + c4 * column4``, added from the left."""
        terms: list[Expr] = []
        start = node
        while len(terms) < 2 * _MOST_TERMS and (start is node or self._continues_sum(start)):
            if not (split := self._split(start)):
                break
            start, terms = split[0], [*split[1:], *terms]
        if not terms:
            return Plan(node.op, _args(node))
        if len(terms) < 2 * _MOST_TERMS and self._scalar_and_column(start, "mul"):
            start, terms = NEGATIVE_ZERO, [*self._term(start), *terms]
        return Plan("linear", (start, *terms), len(terms) // 2)


# The one number whose addition changes nothing, not even the sign of a zero.
NEGATIVE_ZERO = constant(-0.0)
