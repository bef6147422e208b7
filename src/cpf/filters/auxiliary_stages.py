"""The two passes of the auxiliary filter. Column n carries log p(y | mu) from one to the other."""

from cpf.filters.transitions import require_continuous, transition_mean
from cpf.model.graph import symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.program import Stage
from cpf.model.sensors import TracedSensor
from cpf.model.stages import make_stage


def look_ahead_stage(model: Model, sensor: TracedSensor, mu: str) -> Stage:
    noise, x = Noise(), symbols("x", model.n_states)
    if mu == "mean":
        require_continuous(model, "mu='mean'", "pass mu='sample'")
        point = transition_mean(model, x)
    else:
        point = model.sample_transition(x, noise)
    promise = sensor.log_likelihood(symbols("y", sensor.size), point, noise)
    return make_stage(noise, [*x, promise], promise)


def correction_stage(model: Model, sensor: TracedSensor) -> Stage:
    noise = Noise()
    *x, promise = symbols("x", model.n_states + 1)
    moved = model.sample_transition(x, noise)
    log_likelihood = sensor.log_likelihood(symbols("y", sensor.size), moved, noise)
    return make_stage(noise, moved, log_likelihood - promise)
