"""The passes of progressive correction. Column n holds log p(y | x) for the trials to reuse."""

import math

from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula
from cpf.model.graph.nodes import select, symbol, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor


def measure_formula(model: Model, sensor: TracedSensor) -> Formula:
    sensor.require_exact_likelihood()  # a random one, taken in powers, would be biased
    noise, x = Noise(), symbols("x", model.n_states)
    return make_formula(noise, [*x, sensor.log_likelihood(symbols("y", sensor.size), x, noise)])


def temper_formula(model: Model) -> Formula:
    """Weighs by the likelihood to the power "exponent". Zero stays zero at every power."""
    measured = symbol("x", model.n_states)
    return Formula(
        log_weight=select(measured == -math.inf, measured, symbol("exponent") * measured)
    )
