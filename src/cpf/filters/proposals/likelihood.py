"""The likelihood particle filter (Arulampalam et al., Algorithm 7), for vector states too.

What each entry of y measures is drawn from the likelihood, and weighed by the transition. The rest
of the state then comes from the transition, given that. The paper's weight is upside down: the
density of x = +-sqrt(s) is p(s) |x|, so |x| divides.
"""

from typing import NamedTuple

from cpf.errors import ModelError
from cpf.filters.rao_blackwell.belief import Belief
from cpf.filters.rao_blackwell.hypotheses import Hypothesis
from cpf.filters.rao_blackwell.moves import unwrapped
from cpf.filters.rao_blackwell.prediction import predictions
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula
from cpf.model.graph.dependence import clashes, support
from cpf.model.graph.derivatives import degree, jacobian
from cpf.model.graph.functions import all_of, log, sqrt, wrap
from cpf.model.graph.nodes import ONE, ZERO, Expr, select, substitute, symbols
from cpf.model.graph.normal_tail import log_normal_density, log_tail, tail_point
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor, presence, without_gaps

# With less than this share of its variance left, a quantity was settled by earlier entries of y.
LEAST_SHARE = 1e-10


class Measured(NamedTuple):
    """An entry of y that is linear in the state, or else a parabola in the state `squared`."""

    entry: int
    squared: int | None


def measured_entries(structure: Structure, sensor: TracedSensor) -> list[Measured]:
    """Those that can be inverted. The others only weigh."""
    distribution, coupled = sensor.given(structure.x, Noise()), structure.transition.coupled
    if not coupled:
        raise ModelError("the transition's noise must be Gaussian")
    if sensor.traced.draws or not distribution.is_gaussian:
        raise ModelError(f"the {sensor.traced.role} must be a Normal, and must not use draw")
    (mean, cov), x, found = distribution.moments(), [structure.x[i] for i in coupled], []
    for i, h in enumerate(unwrapped(mean, sensor.angles)):
        used = sorted(support([h], x))
        if not used or support([cov[i][i]], x):
            continue
        # An angle that is not measured as one has a jump, and what lies across it would be missed.
        if i not in sensor.angles and any(coupled[j] in structure.model.angles for j in used):
            continue
        if not clashes([h], x):
            found.append(Measured(i, None))
        elif len(used) == 1 and i not in sensor.angles and degree(jacobian([h], x)[0], x) == 1:
            found.append(Measured(i, coupled[used[0]]))
    if not found:
        raise ModelError(
            f"the mean of the {sensor.traced.role} must be linear in the state, or quadratic in "
            "one entry of it, and its noise must not depend on the state"
        )
    return found


def _signed_root(centre: Expr, spread: Expr, noise: Noise) -> tuple[Expr, Expr]:
    """+-sqrt(s), for s ~ N(centre, spread^2) given s > 0; and the log of its density."""
    log_mass = log_tail(-centre / spread)
    t = tail_point(log_mass + log(noise.uniform()))
    square = centre + spread * t
    root = sqrt(select(square > 0, square, 1e-7 * spread))  # rounding may cross the bound
    log_density = log_normal_density(t) - log_mass + log(root / spread)
    return select(noise.uniform() < 0.5, -root, root), log_density


def likelihood_formula(model: Model, sensor: TracedSensor) -> Formula:
    structure, noise, y = Structure(model, (), ()), Noise(), symbols("y", sensor.size)
    measured, x, n = measured_entries(structure, sensor), structure.x, model.n_states
    coupled, start = structure.transition.coupled, Hypothesis(Belief.certain(x), {})
    prior = predictions(structure, structure.transition, start, noise)[0].belief
    belief = prior = prior.with_mean(model.wrapped(prior.mean))
    mean, cov = sensor.given(x, noise).moments()
    values, present, log_ratio = without_gaps(y), presence(y) or [ONE], ZERO

    for i, squared in measured:
        h = unwrapped(mean, sensor.angles)[i]
        (slopes,) = jacobian([h], [x[j] for j in coupled])
        std, h_now, *slopes_now = substitute([sqrt(cov[i][i]), h, *slopes], {"x": belief.mean})
        if squared is None:
            quantity, normal = h_now, noise.normal()
            residual = wrap(values[i] - h_now) if i in sensor.angles else values[i] - h_now
            offset, log_q = residual + std * normal, log_normal_density(normal) - log(std)
        else:
            # h = a (x - vertex)^2 + least
            slope = slopes[coupled.index(squared)]
            origin = {"x": [ZERO if j == squared else v for j, v in enumerate(belief.mean)]}
            c, b, twice_a = substitute([h, slope, jacobian([slope], [x[squared]])[0][0]], origin)
            vertex, scale = -b / twice_a, 2 / twice_a
            least = c + b * vertex / 2
            root, log_q = _signed_root((values[i] - least) * scale, std * abs(scale), noise)
            quantity, slopes_now = belief.mean[squared], [ONE * (j == squared) for j in coupled]
            offset = vertex + root - quantity
        joint = belief.with_functions([quantity], [slopes_now], coupled)
        variance = joint.variance(n)
        before = prior.with_functions([quantity], [slopes_now], coupled).variance(n)
        usable = all_of([present[i], variance > LEAST_SHARE * before])
        precision = select(usable, 1 / variance, 0)
        log_p = log_normal_density(offset * sqrt(precision)) - log(variance) / 2
        log_ratio += select(usable, log_p - log_q, 0)
        belief = joint.conditioned(n, offset, precision).part(0, n)

    moved = model.wrapped(belief.drawn({i: noise.normal() for i in coupled}, prior).mean)
    return make_formula(noise, moved, sensor.log_likelihood(y, moved, noise) + log_ratio)
