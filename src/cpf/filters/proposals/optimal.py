"""The optimal proposal, p(x | x_prev, y), whose weight is p(y | x_prev) whatever the draw."""

from cpf.errors import ModelError
from cpf.filters.rao_blackwell import formulas
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.compiler.program import Formula
from cpf.model.graph.dependence import support
from cpf.model.model import Model
from cpf.model.sensors import TracedSensor


def optimal_formula(model: Model, sensor: TracedSensor) -> Formula:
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
    return formulas.optimal_formula(structure, sensor)
