"""The two passes of the auxiliary filter. Column n carries log p(y | mu) from one to the other."""

from cpf.errors import ModelError
from cpf.filters.base.transitions import require_continuous, transition_mean
from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula
from cpf.model.graph.nodes import symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor


def look_ahead_formula(model: Model, sensor: TracedSensor, mu: str) -> Formula:
    noise, x = Noise(), symbols("x", model.n_states)
    if mu == "mean":
        require_continuous(model, "mu='mean'", "pass mu='sample'")
        if model.transition.draws_in_loops:
            raise ModelError("mu='mean' cannot hold still what cpf.repeat draws; pass mu='sample'")
        point = transition_mean(model, x)
    else:
        point = model.sample_transition(x, noise)
    first_stage_weight = sensor.log_likelihood(symbols("y", sensor.size), point, noise)
    return make_formula(noise, [*x, first_stage_weight], first_stage_weight)


def correction_formula(model: Model, sensor: TracedSensor) -> Formula:
    noise = Noise()
    *x, first_stage_weight = symbols("x", model.n_states + 1)
    moved = model.sample_transition(x, noise)
    log_likelihood = sensor.log_likelihood(symbols("y", sensor.size), moved, noise)
    return make_formula(noise, moved, log_likelihood - first_stage_weight)
