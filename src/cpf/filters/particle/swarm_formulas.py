"""A model's formulas for particles whose columns are a state, a flag, and own parameters."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cpf.model import formulas
from cpf.model.compiler.program import Formula
from cpf.model.graph.functions import all_of, is_finite
from cpf.model.graph.loops import Loop
from cpf.model.graph.nodes import Expr, apply, rewrite, select, substitute, symbols
from cpf.model.model import Model


class SwarmFormulas(NamedTuple):
    initial: Formula
    transition: Formula
    likelihoods: list[Formula]


def swarm_formulas(
    model: Model, size: int, parameters: Callable[[Sequence[Expr]], Sequence[Expr]]
) -> SwarmFormulas:
    """`parameters` gives all of the model's from the `size` numbers that a particle carries.

    A particle whose parameters the model refuses must not stop the others. Its flag is cleared,
    and it then weighs nothing.
    """
    n = model.n_states
    flag, *carried = symbols("x", n + 1 + size)[n:]
    is_alive, spreads = flag > 0, symbols("spread", 2 * size)

    def own(outputs: Sequence[Expr], point: Sequence[Expr]) -> list[Expr]:
        values = parameters(point)
        return substitute(_with_nan_for_checks(outputs), {"p": values, "update.p": values})

    def perturbed(move: Formula, spread: Sequence[Expr]) -> Formula:
        normals = symbols("normal", size + move.n_normals)
        point = [z + std * step for z, std, step in zip(carried, spread, normals, strict=False)]
        state = own(substitute(move.columns, {"normal": normals[size:]}), point)
        is_valid = all_of([is_alive, *map(is_finite, state)])
        columns = [*(select(is_valid, entry, 0) for entry in state), is_valid, *point]
        return move._replace(columns=columns, n_normals=len(normals))

    def weighed(likelihood: Formula) -> Formula:
        (log_weight,) = own(likelihood.outputs, carried)
        is_valid = all_of([is_alive, log_weight < math.inf])
        return likelihood._replace(log_weight=select(is_valid, log_weight, -math.inf))

    return SwarmFormulas(
        perturbed(formulas.initial_formula(model), spreads[:size]),
        perturbed(formulas.transition_formula(model), spreads[size:]),
        [weighed(likelihood) for likelihood in formulas.likelihood_formulas(model)],
    )


def _with_nan_for_checks(outputs: Sequence[Expr]) -> list[Expr]:
    def in_loop(node: Expr, args: list[Expr]) -> Expr:
        body = _with_nan_for_checks(node.value.body)
        return apply("loop", *args, value=Loop(body, node.value.is_users))

    def check(_node: Expr, args: list[Expr]) -> Expr:
        return select(args[1], args[0], math.nan)

    return rewrite(outputs, {"require": check, "loop": in_loop})
