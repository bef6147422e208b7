"""Proposals: for each sensor, the formula that draws x from q(x | x_prev, y) and weighs it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from cpf.errors import ModelError
from cpf.filters.proposals.custom import custom_formula, trace_proposal
from cpf.filters.proposals.gaussian import gaussian_formula, linearized, unscented
from cpf.filters.proposals.likelihood import likelihood_formula
from cpf.filters.proposals.optimal import optimal_formula
from cpf.model.compiler.program import Formula
from cpf.model.distributions import Distribution
from cpf.model.formulas import make_formula
from cpf.model.graph.nodes import symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor
from cpf.model.traced_function import TracedFunction

Proposal = str | TracedFunction | None

_NAMED: dict[str, Callable[[Model, TracedSensor], Formula]] = {
    "optimal": optimal_formula,
    "ekf": partial(gaussian_formula, transform=linearized),
    "ukf": partial(gaussian_formula, transform=unscented),
    "likelihood": likelihood_formula,
}


def _resolve_one(model: Model, sensor: TracedSensor, proposal: Any) -> Proposal:
    if isinstance(proposal, str) and proposal not in _NAMED:
        raise ValueError(f"there is no proposal {proposal!r}; choose from {', '.join(_NAMED)}")
    if proposal is None or isinstance(proposal, str | TracedFunction):
        return proposal
    if not (callable(proposal) or isinstance(proposal, Distribution)):
        raise TypeError(
            "proposal must be a name, a function of x and y, a distribution, or a mapping from "
            f"sensors to those, not {type(proposal).__name__}"
        )
    return trace_proposal(model, sensor, proposal)


def resolve(model: Model, proposal: Any) -> Proposal | dict[str, Proposal]:
    """A checked form of the `proposal` argument, which pickles."""
    if not isinstance(model, Model):
        raise TypeError(f"a proposal needs a cpf.Model, not {type(model).__name__}")
    if not isinstance(proposal, Mapping):
        return _resolve_one(model, model.sensors[0], proposal)
    sensors = {sensor.name: sensor for sensor in model.sensors}
    if unknown := [name for name in proposal if name not in sensors]:
        raise ValueError(f"proposal names {unknown[0]!r}, but the sensors are {list(sensors)}")
    return {name: _resolve_one(model, sensors[name], value) for name, value in proposal.items()}


def proposal_for(model: Model, sensor: TracedSensor, resolved: Any) -> Proposal:
    """A lone function of y serves the first sensor. None stands for the transition."""
    if isinstance(resolved, dict):
        return resolved.get(sensor.name)
    reads_y = isinstance(resolved, TracedFunction) and "y" in resolved.request.names
    return None if reads_y and sensor is not model.sensors[0] else resolved


def _transition_formula(model: Model, sensor: TracedSensor) -> Formula:
    noise = Noise()
    moved = model.sample_transition(symbols("x", model.n_states), noise)
    return make_formula(
        noise, moved, sensor.log_likelihood(symbols("y", sensor.size), moved, noise)
    )


def _formula(model: Model, sensor: TracedSensor, proposal: Proposal) -> Formula:
    if proposal is None:
        return _transition_formula(model, sensor)
    if isinstance(proposal, TracedFunction):
        return custom_formula(model, sensor, proposal)
    try:
        return _NAMED[proposal](model, sensor)
    except ModelError as error:
        remedy = f". To choose by sensor, write proposal={{name: {proposal!r}}}"
        raise ModelError(
            f"the {proposal!r} proposal does not suit this model: {error}"
            + remedy * (len(model.sensors) > 1)
        ) from None


def proposal_formulas(model: Model, resolved: Any) -> list[Formula]:
    """One for each sensor."""
    return [_formula(model, s, proposal_for(model, s, resolved)) for s in model.sensors]
