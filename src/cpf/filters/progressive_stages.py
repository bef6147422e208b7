"""The passes of progressive correction. Column n holds log p(y | x) for the trials to reuse."""

import math

from cpf.model.graph import select, symbol, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.program import Stage
from cpf.model.sensors import TracedSensor
from cpf.model.stages import make_stage


def measure_stage(model: Model, sensor: TracedSensor) -> Stage:
    sensor.require_exact_likelihood()  # a random one, taken in powers, would be biased
    noise, x = Noise(), symbols("x", model.n_states)
    return make_stage(noise, [*x, sensor.log_likelihood(symbols("y", sensor.size), x, noise)])


def temper_stage(model: Model) -> Stage:
    """Weighs by the likelihood to the power "exponent". Zero stays zero at every power."""
    measured = symbol("x", model.n_states)
    return Stage(log_weight=select(measured == -math.inf, measured, symbol("exponent") * measured))
