"""The formulas of the bootstrap filter, which the other particle filters build on."""

from collections.abc import Sequence
from typing import Any

from cpf.model.compiler.program import Formula
from cpf.model.graph.functions import wrap_at
from cpf.model.graph.nodes import Expr, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise


def make_formula(
    noise: Noise, columns: Sequence[Expr] = (), log_weight: Expr | None = None
) -> Formula:
    """A formula that draws all that has been asked of `noise`."""
    return Formula(columns, log_weight, noise.n_normals, noise.n_uniforms)


def initial_formula(model: Model) -> Formula:
    noise = Noise()
    return make_formula(noise, model.sample_initial(noise))


def transition_formula(model: Model) -> Formula:
    noise = Noise()
    return make_formula(noise, model.sample_transition(symbols("x", model.n_states), noise))


def likelihood_formulas(model: Model) -> list[Formula]:
    """One for each sensor."""
    x = symbols("x", model.n_states)
    formulas = []
    for sensor in model.sensors:
        noise = Noise()
        log_weight = sensor.log_likelihood(symbols("y", sensor.size), x, noise)
        formulas.append(make_formula(noise, log_weight=log_weight))
    return formulas


def observation_formula(model: Model, sensor: Any) -> Formula:
    """Draws what `sensor` would report."""
    noise = Noise()
    y = sensor.given(symbols("x", model.n_states), noise).sample(noise)
    return make_formula(noise, wrap_at(y, sensor.angles))


def flat_parameters(model: Any) -> list[float]:
    """The values of the input ``"p"``."""
    return [value for array in model.params.values() for value in array.ravel().tolist()]


def defining_formulas(model: Model) -> list[Formula]:
    """Formulas that together tell one model from another."""
    return [initial_formula(model), transition_formula(model), *likelihood_formulas(model)]
