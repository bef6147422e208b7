"""Rewrites what suits floats as what suits integers, whose precision is absolute."""

import functools
import math
from collections.abc import Callable, Iterator

from cpf.fixed.conversion.graphs import Graph, constant_and_other, rebuilt
from cpf.model.graph import functions as f
from cpf.model.graph.guards import WIDEST
from cpf.model.graph.nodes import ONE, ZERO, Expr, apply, constant, select
from cpf.model.graph.numeric import evaluate
from cpf.model.graph.operations import Trait

INFINITY = 2.0**13  # as a log weight

Renewed = Callable[[Expr], Expr]


def without_float_idioms(graph: Graph) -> Graph:
    """Drops what guards against a float's rounding, and gathers the model's checks."""
    checks: list[tuple[Expr, str]] = []

    def rule(node: Expr, renewed: Renewed) -> Expr | None:
        if node.op == "require":
            checks.extend((part, node.value) for part in _exact_parts(renewed(node.args[1])))
        if node.op in ("require", "amend"):
            return renewed(node.args[0])
        if node.op == "product_error":
            return ZERO
        if node.op == "exact_power":
            return f.exp(renewed(node.args[1]) * f.log(renewed(node.args[0])))
        if node.op == "select" and node.args[0].op == "eq":
            x = node.args[1]
            if node is f.log1p(x):
                return f.log(1 + renewed(x))
            if node is f.expm1(x):
                return f.exp(renewed(x)) - 1
        if node.op == "lt" and node.args[1] is ZERO and node.args[0].op == "add":
            for like in node.args[0].args:
                if node.args[0] is like + 1 / like:  # as in copysign
                    return renewed(like) < 0
        return None

    new = graph.rewritten(rule)
    return Graph(new.outputs, [*new.checks, *checks], new.words)


def _exact_parts(condition: Expr) -> Iterator[Expr]:
    """The comparisons with a constant. One with a tolerance would fail from rounding alone."""
    for part in _flattened(condition, "min"):
        limits = [abs(arg.value) for arg in part.args if arg.op == "const"]
        if part.op in ("lt", "le") and limits and not 0 < limits[0] <= WIDEST:
            yield part


def _flattened(node: Expr, op: str) -> list[Expr]:
    found, pending = [], [node]
    while pending:
        if (node := pending.pop()).op == op:
            pending += node.args[::-1]
        else:
            found.append(node)
    return found


def simplified(graph: Graph) -> Graph:
    """No value is left much larger, or smaller, than what it contributes to."""

    def rule(node: Expr, renewed: Renewed) -> Expr:
        node = rebuilt(node, renewed)
        if node.args and all(arg.op == "const" for arg in node.args):
            return constant(evaluate([node], {})[0])
        if node.op in _RULES:
            return _RULES[node.op](*node.args)
        return _against_infinity(node)

    return graph.rewritten(_exact_floor).rewritten(rule)


def finite(graph: Graph) -> tuple[Graph, bool]:
    """With `INFINITY` for the real one, and whether there was any."""

    def rule(node: Expr, _renewed: Renewed) -> Expr | None:
        if node.op == "const" and not math.isfinite(node.value):
            return constant(INFINITY if node.value > 0 else -INFINITY)
        return None

    values = [node.value for node in graph.nodes if node.op == "const"]
    values += [abs(node.value.values).max() for node in graph.nodes if node.op == "lookup"]
    return graph.rewritten(rule), not all(map(math.isfinite, values))


def _against_infinity(node: Expr) -> Expr:
    ends = [arg.op == "const" and math.isinf(arg.value) for arg in node.args]
    if any(ends) and node.operation.has(Trait.COMPARES):
        return apply(
            node.op, *(a if is_end else 0 for a, is_end in zip(node.args, ends, strict=True))
        )
    if any(ends) and node.op in ("min", "max"):
        end, other = node.args if ends[0] else node.args[::-1]
        return other if (end.value > 0) == (node.op == "min") else end
    if node.op == "min" and f.is_condition(node) and any(arg.op == "const" for arg in node.args):
        return node.args[0] * node.args[1]
    return node


def _exact_floor(node: Expr, renewed: Renewed) -> Expr | None:
    """A rounded quotient may fall short of a whole number, as for ``k // 12``."""
    if node.op != "floor" or node.args[0].op != "div":
        return None
    a, b = map(renewed, node.args[0].args)
    guess = f.floor(a / b)
    rest = a - guess * b
    rest = select(b < 0, -rest, rest)
    return guess + (abs(b) <= rest) - (rest < 0)


def _mask(node: Expr) -> tuple[Expr, Expr] | None:
    """The condition without which `node` is zero, and its value with it."""
    if node.op == "select" and node.args[2] is ZERO:
        return node.args[0], node.args[1]
    is_flag = node.op == "input" and node.value[0] == "present"
    return (node, ONE) if is_flag or (node.op != "const" and f.is_condition(node)) else None


def _product(a: Expr, b: Expr) -> Expr:
    """Masks move outwards, so that nothing saturates for an entry that is missing."""
    for one, other in (a, b), (b, a):
        if mask := _mask(one):
            same = _mask(other)
            other = same[1] if same and same[0] is mask[0] else other
            return select(mask[0], _product(mask[1], other), 0)
        if one.op == "const" and (inner := constant_and_other(other, "mul")):
            return (one.value * inner[0]) * inner[1]
    return a * b


def _quotient(a: Expr, b: Expr) -> Expr:
    if b.op == "const":
        return _product(a, 1 / b)
    if mask := _mask(a):
        return select(mask[0], _quotient(mask[1], b), 0)
    if b.op == "exp":
        return _product(a, f.exp(-b.args[0]))
    if a.op == "sub" and a.args[0].op == "exp" and a.args[1] is ONE and b is a + 2:  # tanh
        t = a.args[0].args[0]
        size = 2 / (1 + f.exp(-abs(t))) - 1
        return select(t < 0, -size, size)
    if (parts := constant_and_other(b, "add")) and parts[0] > 0 and parts[1].op == "exp":
        t = parts[1].args[0] - f.log(parts[0])
        return (
            _logistic(t)
            if a is parts[1]
            else _product(_product(a, 1 / constant(parts[0])), _logistic(-t))
        )
    return a / b


def _logistic(t: Expr) -> Expr:
    small = f.exp(-abs(t))
    return select(t < 0, small, 1) / (1 + small)


def _log(a: Expr) -> Expr:
    """Densities are too small for integers, but their logarithms are not."""
    if a.op == "exp":
        return a.args[0]
    if a.op == "sqrt":
        return _product(_log(a.args[0]), constant(0.5))
    if a.op == "select":
        return select(a.args[0], *map(_log, a.args[1:]))
    if a.op == "mul":
        return f.total([_log(_size(factor)) for factor in _flattened(a, "mul")])
    if a.op == "div":
        return _log(_size(a.args[0])) - _log(_size(a.args[1]))
    terms = _flattened(a, "add")
    if a.op == "add" and all(map(_is_positive, terms)) and not _is_shifted(terms):
        logs = list(map(_log, terms))
        top = functools.reduce(f.maximum, logs)
        return top + f.log(f.total([f.exp(each - top) for each in logs]))
    return f.log(a)


def _size(node: Expr) -> Expr:
    if node.op == "select":
        return select(node.args[0], *map(_size, node.args[1:]))
    is_plain = node.op in ("sqrt", "mul", "div") or all(map(_is_positive, _flattened(node, "add")))
    return node if is_plain else abs(node)


def _is_positive(node: Expr) -> bool:
    if node.op in ("mul", "div"):
        return all(map(_is_positive, node.args))
    return node.op == "exp" or (node.op == "const" and node.value > 0)


def _is_shifted(terms: list[Expr]) -> bool:
    """Whether they are exponentials less their largest, as `log_sum_exp` leaves them."""
    return all(
        term.op == "exp" and term.args[0].op == "sub" and term.args[0].args[1].op == "max"
        for term in terms
    )


_RULES: dict[str, Callable[..., Expr]] = {"mul": _product, "div": _quotient, "log": _log}
