"""What the filters that do more than sample a transition need to know about it."""

from collections.abc import Sequence

import numpy as np

from cpf.errors import ModelError
from cpf.model.distributions import Distribution, Independent, Mixture, Point
from cpf.model.graph.loops import INSIDE
from cpf.model.graph.nodes import ZERO, Expr, constant, symbol, symbols, topological
from cpf.model.graph.operations import Trait
from cpf.model.model import Model
from cpf.model.noise import Noise


class _MedianNoise(Noise):
    def normal(self) -> Expr:
        return ZERO

    def uniform(self) -> Expr:
        return constant(0.5)


def transition_mean(model: Model, x: Sequence[Expr]) -> list[Expr]:
    """The mean of the next state, with whatever the transition draws held at its median."""
    return model.wrapped(model.transition_given(x, _MedianNoise()).moments(model.angles)[0])


def _discreteness(distribution: Distribution) -> list[bool | None]:
    """For each entry; None for a plain value, which may be either."""
    if isinstance(distribution, Independent):
        return [entry for part in distribution.components for entry in _discreteness(part)]
    if isinstance(distribution, Mixture):
        kinds = zip(*map(_discreteness, distribution.components), strict=True)
        return [False if False in entry else True if True in entry else None for entry in kinds]
    kind = None if isinstance(distribution, Point) else distribution.is_discrete
    return [kind] * distribution.size


def _whole(entries: Sequence[Expr], states: set[int], name: str = "x") -> set[int]:
    """Which of `entries` are sure to be whole numbers, if those `states` are."""
    whole = {id(symbol(name, i)): True for i in states}
    for node in topological(entries):
        args = [whole[id(arg)] for arg in node.args]
        if node.op == "result" and node.args[0].op == "loop":
            inputs = {i for i, arg in enumerate(node.args[0].args[1:]) if whole[id(arg)]}
            whole[id(node)] = node.value in _staying_whole(node.args[0].value.body, inputs, INSIDE)
        elif node.operation.has(Trait.KEEPS_WHOLE):
            whole[id(node)] = all(node.operation.operands(args))
        elif node.op in ("const", "lookup"):
            values = node.value if node.op == "const" else node.value.values
            whole[id(node)] = bool(np.all(np.floor(values) == values))
        else:
            whole.setdefault(id(node), node.operation.has(Trait.WHOLE))
    return {i for i, entry in enumerate(entries) if whole[id(entry)]}


def _staying_whole(step: Sequence[Expr], whole: set[int], name: str) -> set[int]:
    """Which entries are whole after any number of steps, if those inputs are at first."""
    while lost := (whole & set(range(len(step)))) - (kept := _whole(step, whole, name)):
        whole = whole - lost
    return kept


def _computed_as_whole(model: Model) -> set[int]:
    """The random states that the transition builds from discrete draws, as counts and modes."""
    x = symbols("x", model.n_states)
    following = model.sample_transition(x, Noise())
    kept = _staying_whole(following, _whole(model.sample_initial(Noise()), set()), "x")
    return {i for i in kept if any(_is_random(node, x[i]) for node in topological([following[i]]))}


def _is_random(node: Expr, own: Expr) -> bool:
    return node.op == "input" and node.value[0] in ("x", "normal", "uniform") and node is not own


def discrete_entries(model: Model) -> list[int]:
    """The states that take whole values, going by the transition, or failing that by `initial`."""
    kinds = zip(
        _discreteness(model.transition.result), _discreteness(model.initial.result), strict=True
    )
    declared = {i for i, (now, first) in enumerate(kinds) if (first if now is None else now)}
    is_computed = None in _discreteness(model.transition.result)
    return sorted(declared | _computed_as_whole(model) if is_computed else declared)


def require_continuous(model: Model, who: str, remedy: str = "use ParticleFilter") -> None:
    if discrete := discrete_entries(model):
        raise ModelError(
            f"{who} needs a continuous state, but x[{discrete[0]}] is discrete; {remedy}"
        )
