"""The stages of the bootstrap filter, which the other particle filters build on."""

from collections.abc import Sequence
from typing import Any

from cpf.model.functions import wrap_at
from cpf.model.graph import Expr, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.program import Stage


def make_stage(noise: Noise, columns: Sequence[Expr] = (), log_weight: Expr | None = None) -> Stage:
    """A stage that draws all that has been asked of `noise`."""
    return Stage(columns, log_weight, noise.n_normals, noise.n_uniforms)


def initial_stage(model: Model) -> Stage:
    noise = Noise()
    return make_stage(noise, model.sample_initial(noise))


def transition_stage(model: Model) -> Stage:
    noise = Noise()
    return make_stage(noise, model.sample_transition(symbols("x", model.n_states), noise))


def likelihood_stages(model: Model) -> list[Stage]:
    """One for each sensor."""
    x = symbols("x", model.n_states)
    stages = []
    for sensor in model.sensors:
        noise = Noise()
        log_weight = sensor.log_likelihood(symbols("y", sensor.size), x, noise)
        stages.append(make_stage(noise, log_weight=log_weight))
    return stages


def observation_stage(model: Model, sensor: Any) -> Stage:
    """Draws what `sensor` would report."""
    noise = Noise()
    y = sensor.given(symbols("x", model.n_states), noise).sample(noise)
    return make_stage(noise, wrap_at(y, sensor.angles))


def flat_parameters(model: Any) -> list[float]:
    """The values of the input ``"p"``."""
    return [value for array in model.params.values() for value in array.ravel().tolist()]


def defining_stages(model: Model) -> list[Stage]:
    """Stages that together tell one model from another."""
    return [initial_stage(model), transition_stage(model), *likelihood_stages(model)]
