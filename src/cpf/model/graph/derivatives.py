"""Jacobians and linear structure, read from the graph."""

from collections.abc import Sequence

from cpf.errors import ModelError
from cpf.model.graph.functions import cos, sign, sin
from cpf.model.graph.nodes import ONE, ZERO, Expr, select, topological


def _derivative(node: Expr, slopes: list[Expr]) -> Expr:
    """By the chain rule, from the derivatives of the node's arguments."""
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "add":
            return da + db
        case "sub":
            return da - db
        case "neg":
            return -da
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "abs":
            return sign(a) * da
        case "sqrt":  # zero at the tip of a cone, so that a range can be linearised anywhere
            return select(node == 0, 0, 0.5 / node) * da
        case "exp":
            return node * da
        case "log":
            return da / a
        case "sin":
            return cos(a) * da
        case "cos":
            return -(sin(a) * da)
        case "atan2":
            squared = a * a + b * b
            return (b * da - a * db) * select(squared == 0, 0, 1 / squared)
        case "min":
            return select(a <= b, da, db)
        case "max":
            return select(a >= b, da, db)
        case "select":
            return select(a, slopes[1], db)
        case "wrap" | "require":
            return da
        case "call":
            raise ModelError(f"the external function {node.value.name} has no derivative")
    return ZERO  # piecewise constant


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
        elif node.op in ("add", "sub", "neg", "require"):
            degrees[id(node)] = below[0] if node.op == "require" else max(below)
        elif node.op == "mul":
            degrees[id(node)] = min(sum(below), 2)
        elif (node.op, below[1:]) == ("div", [0]) or (node.op, below[0]) == ("select", 0):
            degrees[id(node)] = max(below)
        else:
            degrees[id(node)] = 2
    return max((degrees[id(output)] for output in outputs), default=0)
