"""Integers have no NaN, so whether a value is known becomes a condition of its own."""

import math
from collections.abc import Callable

from cpf.errors import ModelError
from cpf.fixed.conversion.graphs import Graph, rebuilt
from cpf.model.graph.functions import all_of
from cpf.model.graph.nodes import ONE, ZERO, Expr, select, symbol
from cpf.model.graph.operations import Trait

_UNKNOWN = "a result is NaN, as from a log_likelihood that lets a missing entry of y through"


def without_nan(graph: Graph, may_have_gaps: bool) -> Graph:
    """y becomes "measured", which is zero for a missing entry, and "present"."""
    known: dict[int, Expr] = {}

    def rule(node: Expr, renewed: Callable[[Expr], Expr]) -> Expr | None:
        conditions = [known[id(arg)] for arg in node.args]
        known[id(node)] = all_known = all_of(list({id(c): c for c in conditions}.values()))
        if node.op == "const" and math.isnan(node.value):
            known[id(node)] = ZERO
            return ZERO
        if node.op == "input" and node.value[0] == "y":
            known[id(node)] = symbol("present", node.value[1]) if may_have_gaps else ONE
            return symbol("measured", node.value[1])
        if node.operation.has(Trait.TAKES_TABLE) and math.isnan(abs(node.value.values).max()):
            raise ModelError("one of its tables holds NaN, which no integer stands for")
        if node.operation.has(Trait.COMPARES):
            known[id(node)] = ONE
            if node.op == "eq" and node.args[0] is node.args[1]:
                return all_known
            return select(all_known, rebuilt(node, renewed), 0)
        if node.op == "select":
            condition, then, otherwise = map(renewed, node.args)
            condition = select(conditions[0], condition, 1)
            if_then = ONE if conditions[1] is condition else conditions[1]
            known[id(node)] = select(condition, if_then, conditions[2])
            is_filled = then.op == "input" and then.value[0] == "measured" and otherwise is ZERO
            return (
                then
                if is_filled and conditions[1] is condition
                else select(condition, then, otherwise)
            )
        return None

    new = graph.rewritten(rule)
    whole = all_of([known[id(output)] for output in graph.outputs])
    return Graph(new.outputs, [*new.checks, (whole, _UNKNOWN)], new.words)
