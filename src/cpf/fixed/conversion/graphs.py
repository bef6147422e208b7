"""A formula's graph on its way to integers."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from cpf.model.graph.nodes import Expr, apply, topological

# Takes a node, and a function that gives what any node under it has become. None leaves it.
Rule = Callable[[Expr, Callable[[Expr], Expr]], Expr | None]
# The conditions, each with the truth that it must have, without which a node does not matter.
Guards = tuple[tuple[Expr, bool], ...]


@dataclass(frozen=True)
class Graph:
    """`checks` are conditions that should hold, with their messages. `words` name some nodes."""

    outputs: Sequence[Expr]
    checks: Sequence[tuple[Expr, str]] = ()
    words: Mapping[int, tuple[Expr, str]] = field(default_factory=dict)

    @property
    def roots(self) -> list[Expr]:
        return [*self.outputs, *(condition for condition, _ in self.checks)]

    @property
    def nodes(self) -> list[Expr]:
        return topological(self.roots)

    def rewritten(self, rule: Rule) -> "Graph":
        new: dict[int, Expr] = {}

        def renewed(node: Expr) -> Expr:
            return new[id(node)]

        nodes = self.nodes
        for node in nodes:
            result = rule(node, renewed)
            new[id(node)] = rebuilt(node, renewed) if result is None else result
        named = [(renewed(n), self.words[id(n)][1]) for n in nodes if id(n) in self.words]
        return Graph(
            list(map(renewed, self.outputs)),
            [(renewed(condition), message) for condition, message in self.checks],
            {id(node): (node, word) for node, word in named},
        )

    def guards(self) -> dict[int, Guards]:
        """For each node, those that all its uses share."""
        found: dict[int, Guards] = {id(root): () for root in self.roots}
        for node in reversed(self.nodes):
            for position, arg in enumerate(node.args):
                own = found[id(node)]
                if node.op == "select" and position:
                    own += ((node.args[0], position == 1),)
                shared = {(id(condition), holds) for condition, holds in found.get(id(arg), own)}
                found[id(arg)] = tuple(each for each in own if (id(each[0]), each[1]) in shared)
        return found


def rebuilt(node: Expr, renewed: Callable[[Expr], Expr]) -> Expr:
    args = list(map(renewed, node.args))
    is_same = all(map(operator.is_, args, node.args))
    return node if is_same else apply(node.op, *args, value=node.value)


def constant_and_other(node: Expr, op: str) -> tuple[float, Expr] | None:
    """The two arguments of such an operation, if one is a constant."""
    for a, b in (node.args, node.args[::-1]) if node.op == op else ():
        if a.op == "const":
            return a.value, b
    return None
