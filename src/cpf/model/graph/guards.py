"""Recognises the tests with which people step around a division by zero."""

from cpf.model.graph.nodes import ZERO, Expr

WIDEST = 1e-3


def _is_tiny(node: Expr) -> bool:
    return node.op == "const" and abs(node.value) <= WIDEST


def _near_zero(condition: Expr) -> tuple[Expr, bool] | None:
    """What a condition tests for being nearly zero, and whether it holds if that is so."""
    if condition.op == "min" and all(arg.op in ("lt", "le") for arg in condition.args):
        for lower, upper in condition.args, condition.args[::-1]:
            (low, w), (same, high) = lower.args, upper.args
            if w is same and _is_tiny(low) and _is_tiny(high):
                return w, True
    if condition.op not in ("eq", "lt", "le"):
        return None
    for (a, b), holds in (condition.args, True), (condition.args[::-1], condition.op == "eq"):
        if condition.op == "eq" and b is ZERO:
            negated = _near_zero(a)
            return (negated[0], not negated[1]) if negated else (a, True)
        is_square = a.op == "mul" and a.args[0] is a.args[1]
        if _is_tiny(b) and (a.op == "abs" or (is_square and b.value <= WIDEST**2)):
            return a.args[0], holds
    return None


def guarded_value(node: Expr) -> Expr | None:
    """The w that `node` treats apart when that is nearly zero, if it does."""
    if node.op == "select" and (test := _near_zero(node.args[0])):
        return test[0]
    if node.op in ("min", "max"):
        for a, b in node.args, node.args[::-1]:
            if _is_tiny(b) and b is not ZERO:
                return a
    return None


def passed_through(node: Expr) -> int | None:
    """For ``where(w == 0, eps, w)`` and its like, the position of w among the arguments.

    The node stands for w, and should have its slope. A dead band, which gives zero, does not.
    """
    if node.op != "select" or not (test := _near_zero(node.args[0])):
        return None
    usual, special = (2, 1) if test[1] else (1, 2)
    return usual if node.args[usual] is test[0] and node.args[special] is not ZERO else None
