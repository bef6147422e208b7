"""Jacobians and linear structure, read from the graph."""

from collections.abc import Sequence

from cpf.errors import ModelError
from cpf.model.graph.nodes import ONE, ZERO, Expr, apply, as_expr, topological
from cpf.model.graph.operations import Slopes, Trait


def _derivative(node: Expr, slopes: list[Expr]) -> Expr:
    """By the chain rule, from the derivatives of the node's arguments."""
    rule = node.operation.derivative
    if rule is None:
        what = (
            f"external function {node.value.name}" if node.op == "call" else f"operation {node.op}"
        )
        raise ModelError(f"the {what} has no derivative")
    return as_expr(rule(Slopes(node, slopes, apply)))


def jacobian(outputs: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    """Entry [i][j] is the derivative of output i by variable j."""
    gradients = {id(variable): {j: ONE} for j, variable in enumerate(variables)}
    for node in topological(outputs):
        if id(node) not in gradients:
            below = [gradients[id(arg)] for arg in node.args]
            if node.op == "add" and below[0].keys().isdisjoint(below[1]):
                gradients[id(node)] = below[0] | below[1]  # or a dense F @ x takes cubic time
                continue
            gradient = {
                j: _derivative(node, [partials.get(j, ZERO) for partials in below])
                for j in sorted(set().union(*below))
            }
            gradients[id(node)] = {j: slope for j, slope in gradient.items() if slope is not ZERO}
    return [[gradients[id(out)].get(j, ZERO) for j in range(len(variables))] for out in outputs]


def degree(outputs: Sequence[Expr], variables: Sequence[Expr]) -> int:
    """0 if `outputs` do not depend on `variables`, 1 if they are affine in them, and else 2."""
    degrees = dict.fromkeys(map(id, variables), 1)
    for node in topological(outputs):
        below = [degrees[id(arg)] for arg in node.args]
        if not any(below):
            degrees.setdefault(id(node), 0)
        else:
            degrees[id(node)] = _degree(node, below)
    return max((degrees[id(output)] for output in outputs), default=0)


def _degree(node: Expr, below: list[int]) -> int:
    operation = node.operation
    if any(below[i] for i in nonlinear_arguments(node)):
        return 2
    operands = operation.operands(below)
    return min(sum(operands), 2) if operation.has(Trait.LINEAR_IN_EACH) else max(operands)


def nonlinear_arguments(node: Expr) -> Sequence[int]:
    """The positions of the arguments that the node's value depends on, but not linearly."""
    operation = node.operation
    if operation.has(Trait.ONLY_CHECKS):
        return ()
    if operation.has(Trait.LINEAR | Trait.LINEAR_IN_EACH):
        return operation.conditions
    return range(1 if operation.has(Trait.LINEAR_IN_FIRST) else 0, len(node.args))
