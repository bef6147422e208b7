"""Loops in a graph.

A ``loop`` node's arguments are the count, the first values of what it carries, and what its body
captures from outside. The body is a graph of its own, so an analysis that knows nothing of loops
sees an operation that depends on all its arguments in any way.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cpf.model.graph.functions import maximum
from cpf.model.graph.nodes import (
    Expr,
    apply,
    is_constant,
    replace_nodes,
    rewrite,
    select,
    substitute,
    symbols,
    topological,
)

INSIDE = "loop"  # a body's input, which holds the carried values and then the captured ones
UNFINISHED = "carried"  # how the inputs' names start while a body is being traced
MOST_ROUNDS = 2**24  # float32 counts exactly up to here

_numbers = itertools.count()


class Loop:
    """The value of a ``loop`` node. `body` has the next value of each that it carries.

    It `is_users` if it comes from ``cpf.repeat``.
    """

    def __init__(self, body: Sequence[Expr], is_users: bool) -> None:
        self.body, self.is_users = tuple(body), is_users
        self.calls: bool = any(map(makes_calls, topological(body)))

    def __hash__(self) -> int:
        return hash(tuple(map(id, self.body)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Loop) and [*map(id, self.body)] == [*map(id, other.body)]

    def __reduce__(self) -> tuple[Any, ...]:
        # Nodes go first and in order, so that pickle never recurses down a deep graph.
        return _unpickle, (topological(self.body), self.body, self.is_users)

    def step(self, carried: Sequence[Expr], captured: Sequence[Expr]) -> list[Expr]:
        return substitute(self.body, {INSIDE: [*carried, *captured]})

    def masked(self, n_inputs: int) -> list[Expr]:
        """The body for particles whose counts differ. One more input has the rounds they have left,
        and one more output counts it down. A particle that has none is neither moved nor checked.
        """
        *inputs, left = symbols(INSIDE, n_inputs + 1)

        def check(node: Expr, args: list[Expr]) -> Expr:
            return apply("require", args[0], maximum(args[1], left <= 0), value=node.value)

        def inner(node: Expr, args: list[Expr]) -> Expr:
            return apply("loop", select(left > 0, args[0], 0), *args[1:], value=node.value)

        body = rewrite(self.body, {"require": check, "loop": inner})
        return [*(select(left > 0, *pair) for pair in zip(body, inputs, strict=False)), left - 1]


def _unpickle(_nodes: list[Expr], body: Sequence[Expr], is_users: bool) -> Loop:
    return Loop(body, is_users)


def parts(node: Expr) -> tuple[Expr, Sequence[Expr], Sequence[Expr]]:
    """A loop's count, first values and captured values."""
    size = len(node.value.body)
    return node.args[0], node.args[1 : 1 + size], node.args[1 + size :]


def fresh_inputs(size: int) -> list[Expr]:
    """To trace a body on."""
    return symbols(f"{UNFINISHED}{next(_numbers)}", size)


def iterate(
    count: Expr, step: Callable[[list[Expr]], Sequence[Expr]], first: Sequence[Expr]
) -> list[Expr]:
    """`first`, after `step` has been applied `count` times."""
    carried = fresh_inputs(len(first))
    return close(count, carried, step(carried), first)


def close(
    count: Expr,
    carried: Sequence[Expr],
    body: Sequence[Expr],
    first: Sequence[Expr],
    calls: Sequence[Any] | None = None,
) -> list[Expr]:
    """The same, for a `body` that was traced on the `fresh_inputs` that are `carried`.

    A user's loop lists the external `calls` made in it. They may be random, and so stay inside.
    """
    moving, body = _without_steady(carried, body, first)
    results = list(first)
    if moving and not is_constant(count, 0):
        inputs, body = [carried[i] for i in moving], [body[i] for i in moving]
        captured = _captured(body, inputs, calls or ())
        inside = symbols(INSIDE, len(inputs) + len(captured))
        renamed = replace_nodes(body, dict(zip(map(id, inputs + captured), inside, strict=True)))
        loop = Loop(renamed, calls is not None)
        node = apply("loop", count, *[first[i] for i in moving], *captured, value=loop)
        for position, i in enumerate(moving):
            results[i] = apply("result", node, value=position)
    return results


def _without_steady(
    carried: Sequence[Expr], body: Sequence[Expr], first: Sequence[Expr]
) -> tuple[list[int], list[Expr]]:
    """The positions that change, and the body with the others in place. Zeros stay structural."""
    steady = {i for i, start in enumerate(first) if body[i] is carried[i] or is_constant(start, 0)}
    # Checks stand aside for the trial, since a zero that does not last might fail them.
    unchecked = rewrite(body, {"require": lambda _, args: args[0]})
    while True:
        known = {id(carried[i]): first[i] for i in steady}
        trial = replace_nodes(unchecked, known)
        kept = {i for i in steady if trial[i] is first[i]}
        if kept == steady:
            return [i for i in range(len(first)) if i not in steady], replace_nodes(body, known)
        steady = kept


def _captured(body: Sequence[Expr], carried: Sequence[Expr], calls: Sequence[Any]) -> list[Expr]:
    """The terms that the body reads but that no round changes, constants aside."""
    changing, read = set(map(id, carried)), list(body)
    for node in topological(body):
        is_called_inside = node.op == "call" and node.value in calls
        if is_called_inside or any(id(arg) in changing for arg in node.args):
            changing.add(id(node))
            read += node.args
    return list({id(n): n for n in read if id(n) not in changing and n.op != "const"}.values())


def every_node(roots: Sequence[Expr]) -> Iterator[Expr]:
    """Like `topological`, with the nodes of the loops' bodies too."""
    for node in topological(roots):
        if node.op == "loop":
            yield from every_node(node.value.body)
        yield node


def makes_calls(node: Expr) -> bool:
    return node.op == "call" or (node.op == "loop" and node.value.calls)
