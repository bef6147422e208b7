"""The passes of the Rao-Blackwellised filter."""

from cpf.filters.conditional.belief import Belief
from cpf.filters.conditional.hypotheses import Hypothesis, check_count, pick
from cpf.filters.conditional.moves import Move
from cpf.filters.conditional.observation import Observation
from cpf.filters.conditional.prediction import predictions
from cpf.filters.conditional.structure import Structure
from cpf.model import stages as bootstrap
from cpf.model.graph import ZERO, require, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.program import Stage
from cpf.model.sensors import TracedSensor
from cpf.model.stages import make_stage

_HEAVY_PRIOR = (
    "an unknown variance has a mean and a variance only if its InverseGamma has a above 2; raise "
    "a, or sample the state with conjugate=[]"
)


def _move_stage(structure: Structure, move: Move, before: Hypothesis) -> Stage:
    noise = Noise()
    (predicted,) = predictions(structure, move, before, noise)
    moved = predicted.drawn({i: noise.normal() for i in move.coupled})
    return make_stage(noise, moved.columns(structure))


def initial_stage(structure: Structure) -> Stage:
    mean, shapes = [ZERO] * structure.model.n_states, {}
    for state in structure.conjugate:
        a, scale = structure.priors[state]
        shapes[state], mean[state] = require(a, a > 2, _HEAVY_PRIOR), scale / (a - 1)
    return _move_stage(structure, structure.initial, Hypothesis(Belief.certain(mean), shapes))


def transition_stage(structure: Structure) -> Stage:
    """Predicts the Gaussian, draws the sampled states from it, and conditions it on them."""
    return _move_stage(structure, structure.transition, Hypothesis.from_columns(structure))


def likelihood_stage(structure: Structure, sensor: TracedSensor) -> Stage:
    """Updates the Gaussian, and weighs by the marginal likelihood."""
    noise = Noise()
    observation = Observation(structure, sensor, structure.linear, noise)
    explanations = observation.update(Hypothesis.from_columns(structure))
    columns, log_weight = pick(structure, explanations, noise)
    return make_stage(noise, () if observation.distribution is None else columns, log_weight)


def optimal_stage(structure: Structure, sensor: TracedSensor) -> Stage:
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
    return make_stage(noise, *pick(structure, explanations, noise))


def defining_stages(model: Model) -> list[Stage]:
    """For a checkpoint's identity. A sensor is sampled, since without noise it has no density."""
    stages = [bootstrap.initial_stage(model), bootstrap.transition_stage(model)]
    for sensor in model.sensors:
        if sensor.has_distribution:
            stages.append(bootstrap.observation_stage(model, sensor))
        else:
            noise, x, y = Noise(), symbols("x", model.n_states), symbols("y", sensor.size)
            stages.append(make_stage(noise, log_weight=sensor.log_likelihood(y, x, noise)))
    return stages
