"""How outputs depend on variables, read from the graph: at all, linearly, or as a power."""

from collections.abc import Iterable, Sequence

from cpf.model.graph.derivatives import nonlinear_arguments
from cpf.model.graph.nodes import Expr, is_constant, topological
from cpf.model.graph.operations import Trait

Pairs = set[tuple[int, int]]

_ANY_POWER = float("inf")  # of zero


def _supports(outputs: Sequence[Expr], variables: Sequence[Expr]) -> dict[int, frozenset[int]]:
    found = {id(variable): frozenset([i]) for i, variable in enumerate(variables)}
    for node in topological(outputs):
        if id(node) not in found:
            found[id(node)] = frozenset().union(*(found[id(arg)] for arg in node.args))
    return found


def supports(outputs: Sequence[Expr], variables: Sequence[Expr]) -> list[frozenset[int]]:
    """For each output, the positions of the variables that it depends on."""
    found = _supports(outputs, variables)
    return [found[id(output)] for output in outputs]


def support(outputs: Sequence[Expr], variables: Sequence[Expr]) -> set[int]:
    """The positions of the variables that any output depends on."""
    return set().union(*supports(outputs, variables))


def clashes(outputs: Sequence[Expr], variables: Sequence[Expr]) -> Pairs:
    """The pairs (i, j), in both orders, of variables that cannot both be linear.

    A variable that enters nonlinearly clashes with itself. The outputs are affine in any set of
    variables that holds no pair.
    """
    found, pairs = _supports(outputs, variables), Pairs()
    for node in topological(outputs):
        below = [found[id(arg)] for arg in node.args]
        if node.operation.has(Trait.LINEAR_IN_EACH):
            pairs |= {pair for i in below[0] for j in below[1] for pair in ((i, j), (j, i))}
        pairs |= {(i, i) for place in nonlinear_arguments(node) for i in below[place]}
    return pairs


def compatible(candidates: Iterable[int], pairs: Pairs, beside: Iterable[int] = ()) -> list[int]:
    """Takes each candidate in turn, unless it clashes with itself, one taken, or one `beside`."""
    taken, others = list[int](), list(beside)
    for i in candidates:
        if not any((i, j) in pairs for j in (i, *taken, *others)):
            taken.append(i)
    return taken


def powers(outputs: Sequence[Expr], scaling: Sequence[tuple[Expr, float]]) -> list[float | None]:
    """If each variable is multiplied by c to its power, the power of c that each output gains.

    None stands for an output that changes in some other way.
    """
    found: dict[int, float | None] = {id(variable): power for variable, power in scaling}
    for node in topological(outputs):
        if id(node) not in found:
            found[id(node)] = _power(node, [found[id(arg)] for arg in node.args])
    return [0 if found[id(out)] == _ANY_POWER else found[id(out)] for out in outputs]


def _power(node: Expr, arguments: list[float | None]) -> float | None:
    below = [power for power in arguments if power is not None]
    if len(below) < len(arguments):
        return None
    if not below:
        return _ANY_POWER if is_constant(node, 0) else 0
    operation = node.operation
    if callable(operation.scaling):
        return operation.scaling(*below)
    if operation.scaling == "same":
        shared = _common(operation.operands(below))
        return 0 if shared is not None and operation.has(Trait.COMPARES) else shared
    return 0 if _common([0, *below]) == 0 else None


def _common(below: list[float]) -> float | None:
    distinct = set(below) - {_ANY_POWER}
    return None if len(distinct) > 1 else min(below)
