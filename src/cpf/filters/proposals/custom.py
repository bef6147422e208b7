"""Proposals that the user gives: a function of x and y, or a fixed distribution."""

import math
from collections.abc import Sequence
from typing import Any

from cpf.errors import ModelError
from cpf.filters.rao_blackwell.readings import mixed_entries
from cpf.model.compiler.program import Formula
from cpf.model.distributions import Distribution, Independent
from cpf.model.formulas import make_formula
from cpf.model.graph.dependence import support
from cpf.model.graph.functions import all_of, logical_not, maximum
from cpf.model.graph.nodes import ONE, Expr, apply, rewrite, select, symbols
from cpf.model.model import FixedDistribution, Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor
from cpf.model.traced_function import TracedFunction


def _discrete_entries(distribution: Distribution) -> set[int]:
    if isinstance(distribution, Independent):
        return {s.start + i for part, s in distribution.spans() for i in _discrete_entries(part)}
    return set(range(distribution.size)) if distribution.is_discrete else set()


def trace_proposal(model: Model, sensor: TracedSensor, proposal: Any) -> TracedFunction:
    function = FixedDistribution(proposal) if isinstance(proposal, Distribution) else proposal
    shapes = {"x": model.state_shape, "y": sensor.shape}
    traced = TracedFunction(function, "proposal", model, shapes, context=("k", "u", "dt", "p"))
    if traced.result.size != model.n_states:
        raise ModelError(f"proposal gives shape {traced.result.shape}, not {model.state_shape}")
    return traced


def entries_read(proposal: TracedFunction) -> list[int]:
    """The entries of y without which the transition stands in for the proposal."""
    size = math.prod(proposal.shapes["y"])
    return sorted(support(proposal.result.entries(), symbols("y", size))) if size > 1 else []


def windowed_angles(q: Distribution, angles: Sequence[int]) -> list[int]:
    """The angles whose density under `q` is that of the turn around its mean, and no other."""
    mixed = mixed_entries(q)
    return [i for i in angles if i not in q.angles and i not in mixed]


def _checked_only_if(condition: Expr, roots: Sequence[Expr]) -> list[Expr]:
    def excused(node: Expr, args: Sequence[Expr]) -> Expr:
        return apply("require", args[0], maximum(args[1], logical_not(condition)), value=node.value)

    return rewrite(roots, {"require": excused})


def custom_formula(model: Model, sensor: TracedSensor, proposal: TracedFunction) -> Formula:
    """x ~ q, and w *= p(y | x) p(x | x_prev) / q(x | x_prev, y)."""
    noise, x, y = Noise(), symbols("x", model.n_states), symbols("y", sensor.size)
    q = proposal.given(noise, x=x, y=y)
    drawn = q.sample(noise)
    moved = model.wrapped(drawn)
    log_p = model.transition_log_density(moved, x)
    if differing := _discrete_entries(q) ^ _discrete_entries(model.transition.result):
        raise ModelError(
            f"x[{min(differing)}] is discrete under only one of the proposal and the transition"
        )
    try:
        log_ratio = log_p - q.log_density(drawn, None, model.angles)
    except ModelError as error:
        raise ModelError(f"in proposal: {error}") from None
    # One turn covers the circle, so the weights stay exact if draws beyond it count for nothing.
    for i in windowed_angles(q, model.angles):
        log_ratio = select(abs(drawn[i] - q.moments()[0][i]) <= math.pi, log_ratio, -math.inf)

    complete = all_of([y[i] == y[i] for i in entries_read(proposal)])
    if complete is not ONE:
        # Only one of the two draws is kept, so they can share their random numbers.
        shared = Noise()
        blind = model.sample_transition(x, shared)
        noise.n_normals = max(noise.n_normals, shared.n_normals)
        noise.n_uniforms = max(noise.n_uniforms, shared.n_uniforms)
        guided = _checked_only_if(complete, [*moved, log_ratio])
        *moved, log_ratio = (
            select(complete, *pair) for pair in zip(guided, [*blind, 0], strict=True)
        )
    return make_formula(noise, moved, sensor.log_likelihood(y, moved, noise) + log_ratio)
