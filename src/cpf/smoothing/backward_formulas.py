"""The weights of backward simulation, as two formulas."""

from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import Expr, replace_nodes, symbols, topological
from cpf.model.model import Model


def backward_formulas(model: Model) -> tuple[Formula, Formula]:
    """The log of w p(following | x), where a particle's columns are its state and then log w.

    The first has all that does not depend on the scalar input ``"following"``, and runs once
    a step. The second reads its columns, and runs once for each path.
    """
    n = model.n_states
    x = symbols("x", n + 1)
    log_weight = x[n] + model.transition_log_density(symbols("following", n), x[:n])
    reads: dict[int, set[str]] = {}
    shared: dict[int, Expr] = {}
    for node in topological([log_weight]):
        own = {node.value[0]} if node.op == "input" else set()
        reads[id(node)] = own.union(*(reads[id(arg)] for arg in node.args))
        if "following" in reads[id(node)] or node is log_weight:
            for arg in node.args:
                if "x" in reads[id(arg)] and "following" not in reads[id(arg)]:
                    shared[id(arg)] = arg
    columns = dict(zip(shared, symbols("shared", len(shared)), strict=True))
    return Formula(list(shared.values())), Formula(
        log_weight=replace_nodes([log_weight], columns)[0]
    )
