"""The passes of the Rao-Blackwellised filter."""

from cpf.filters.rao_blackwell.belief import Belief
from cpf.filters.rao_blackwell.hypotheses import Hypothesis, check_count, pick
from cpf.filters.rao_blackwell.moves import Move
from cpf.filters.rao_blackwell.observation import Observation
from cpf.filters.rao_blackwell.prediction import predictions
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model import formulas as bootstrap
from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula
from cpf.model.graph.nodes import ZERO, require, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor

_HEAVY_PRIOR = (
    "an unknown variance has a mean and a variance only if its InverseGamma has a above 2; raise "
    "a, or sample the state with conjugate=[]"
)


def _move_formula(structure: Structure, move: Move, before: Hypothesis) -> Formula:
    noise = Noise()
    (predicted,) = predictions(structure, move, before, noise)
    moved = predicted.drawn({i: noise.normal() for i in move.coupled})
    return make_formula(noise, moved.columns(structure))


def initial_formula(structure: Structure) -> Formula:
    mean, shapes = [ZERO] * structure.model.n_states, {}
    for state in structure.conjugate:
        a, scale = structure.priors[state]
        shapes[state], mean[state] = require(a, a > 2, _HEAVY_PRIOR), scale / (a - 1)
    return _move_formula(structure, structure.initial, Hypothesis(Belief.certain(mean), shapes))


def transition_formula(structure: Structure) -> Formula:
    """Predicts the Gaussian, draws the sampled states from it, and conditions it on them."""
    return _move_formula(structure, structure.transition, Hypothesis.from_columns(structure))


def likelihood_formula(structure: Structure, sensor: TracedSensor) -> Formula:
    """Updates the Gaussian, and weighs by the marginal likelihood."""
    noise = Noise()
    observation = Observation(structure, sensor, structure.linear, noise)
    explanations = observation.update(Hypothesis.from_columns(structure))
    columns, log_weight = pick(structure, explanations, noise)
    return make_formula(noise, () if observation.distribution is None else columns, log_weight)


def optimal_formula(structure: Structure, sensor: TracedSensor) -> Formula:
    """A whole step, which draws modes, and the states that the sensor is linear in, given y."""
    noise, move, deferred = Noise(), structure.transition, structure.deferred(sensor)
    modes = predictions(structure, move, Hypothesis.from_columns(structure), noise, enumerated=True)
    early = {i: noise.normal() for i in move.coupled if i not in deferred}
    observation = Observation(structure, sensor, [*structure.linear, *deferred], noise)
    late = {i: noise.normal() for i in deferred}
    explanations: list[Hypothesis] = []
    for mode in modes:
        belief = mode.belief.drawn(early)
        predicted = mode.believing(belief.with_mean(structure.model.wrapped(belief.mean)))
        explanations += [updated.drawn(late) for updated in observation.update(predicted)]
        check_count(len(explanations))
    return make_formula(noise, *pick(structure, explanations, noise))


def defining_formulas(model: Model) -> list[Formula]:
    """For a checkpoint's identity. A sensor is sampled, since without noise it has no density."""
    formulas = [bootstrap.initial_formula(model), bootstrap.transition_formula(model)]
    for sensor in model.sensors:
        if sensor.has_distribution:
            formulas.append(bootstrap.observation_formula(model, sensor))
        else:
            noise, x, y = Noise(), symbols("x", model.n_states), symbols("y", sensor.size)
            formulas.append(make_formula(noise, log_weight=sensor.log_likelihood(y, x, noise)))
    return formulas
