"""The conditions that a graph must meet when it runs."""

from collections.abc import Sequence

from cpf.model.compiler.combining import unchecked
from cpf.model.graph.nodes import Expr, apply, topological

# A filter holds NaN for these until the caller gives them.
NOT_GIVEN = {
    "u": "the model uses u, which was not given: pass u=",
    "dt": "the model uses dt, which was not given: pass dt=, or set a default with Model(dt=...)",
}


def find_checks(outputs: Sequence[Expr]) -> list[tuple[Expr, str]]:
    """Each condition that must be non-zero for `outputs` to be valid, with its message."""
    not_given: dict[str, tuple[Expr, str]] = {}
    required: dict[int, tuple[Expr, str]] = {}
    for node in topological(outputs):
        if node.op == "require":
            condition = unchecked(node.args[1])
            required.setdefault(id(condition), (condition, node.value))
        elif node.op == "input" and (name := node.value[0].removeprefix("update.")) in NOT_GIVEN:
            not_given[node.value[0]] = (apply("eq", node, node), NOT_GIVEN[name])
    return [*not_given.values(), *required.values()]
