"""The optimal proposal, p(x | x_prev, y), whose weight is p(y | x_prev) whatever the draw."""

from cpf.errors import ModelError
from cpf.filters.conditional import stages
from cpf.filters.conditional.dependence import support
from cpf.filters.conditional.structure import Structure
from cpf.model.model import Model
from cpf.model.program import Stage
from cpf.model.sensors import TracedSensor


def optimal_stage(model: Model, sensor: TracedSensor) -> Stage:
    """The Rao-Blackwellised filter's, with every state sampled. It must draw nothing blindly."""
    structure = Structure(model, linear=(), conjugate=())
    move = structure.transition
    # A state that the sensor ignores is drawn from the transition, which is optimal for it.
    seen = support(sensor.traced.result.entries(), structure.x)
    finite = {id(choice.uniform) for choice in move.choices}
    blind = [z for j, z in enumerate(move.normals) if j not in move.gaussian]
    blind += [u for u in move.uniforms if id(u) not in finite]
    if support([move.outputs[i] for i in seen], blind):
        raise ModelError(
            "the transition's noise must be Gaussian and enter linearly, or be finite "
            "(Categorical, Bernoulli, Mixture). Try 'ekf', 'ukf' or a function"
        )
    if bent := [i for i in move.coupled if i not in structure.deferred(sensor)]:
        angle = " (an angle needs its measurement marked as one)" * (bent[0] in model.angles)
        raise ModelError(
            f"the {sensor.traced.role} must be a Normal whose mean is linear in x[{bent[0]}] and "
            f"whose noise does not depend on it{angle}. Try 'ekf' or 'ukf'"
        )
    return stages.optimal_stage(structure, sensor)
