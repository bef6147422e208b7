"""The EKF and UKF proposals.

They update the transition's standard normals z with y, not the state itself. The state then comes
from the transition, so it needs no density, and its covariance may be singular.
"""

import copy
import math
from collections.abc import Callable, Sequence

from cpf.errors import ModelError
from cpf.filters.rao_blackwell.belief import Belief, check_noises
from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula
from cpf.model.graph import linalg
from cpf.model.graph.dependence import support
from cpf.model.graph.derivatives import jacobian
from cpf.model.graph.functions import log, total, wrap, wrap_at
from cpf.model.graph.nodes import ONE, ZERO, Expr, is_constant, select, substitute, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor, presence, without_gaps

# Evaluates graphs at the given z.
At = Callable[[Sequence[Expr], Sequence[float]], list[Expr]]
Transform = Callable[[Sequence[Expr], Sequence[Expr], At, Sequence[int]], Belief]


def linearized(h: Sequence[Expr], z: Sequence[Expr], at: At, _angles: Sequence[int]) -> Belief:
    """The joint Gaussian of z and h(z), from the slopes at z = 0."""
    centre = [0.0] * len(z)
    slopes = [at(row, centre) for row in jacobian(h, z)]
    prior = Belief.certain([]).with_standard_normals(len(z))
    return prior.with_functions(at(h, centre), slopes, range(len(z)))


def unscented(h: Sequence[Expr], z: Sequence[Expr], at: At, angles: Sequence[int]) -> Belief:
    """The same from sigma points, with (alpha, beta, kappa) = (1, 2, 0).

    A pair of points gives a slope by its difference, and a bend, which acts as noise, by its sum.
    """
    n, reach = len(z), math.sqrt(len(z))
    centre = at(h, [0.0] * n)

    def change(axis: int, step: float) -> list[Expr]:
        moved = at(h, [step * (j == axis) for j in range(n)])
        changes = [ZERO if a is b else a - b for a, b in zip(moved, centre, strict=True)]
        return wrap_at(changes, angles)

    ups, downs = (linalg.transpose([change(j, s) for j in range(n)]) for s in (reach, -reach))
    mean, rows = [], []
    for value, up, down in zip(centre, ups, downs, strict=True):
        slopes = [(a - b) * (0.5 / reach) for a, b in zip(up, down, strict=True)]
        bends = [(a + b) / 2 for a, b in zip(up, down, strict=True)]
        shift = total(bends) * (1 / n)
        mean.append(value + shift)
        row = [*slopes, *(bend - shift for bend in bends), shift]
        rows.append({k: entry for k, entry in enumerate(row) if entry is not ZERO})
    prior = Belief.certain([]).with_standard_normals(n)
    sources = [*prior.sources, *[ONE / n] * n, 2 * ONE]
    return Belief([*prior.mean, *mean], [*prior.loadings, *rows], sources)


def gaussian_formula(model: Model, sensor: TracedSensor, transform: Transform) -> Formula:
    """z ~ q = N(m, P), and w *= p(y | x) N(z; 0, I) / q(z)."""
    noise, y = Noise(), symbols("y", sensor.size)
    moved = model.sample_transition(symbols("x", model.n_states), noise)
    z = symbols("normal", noise.n_normals)
    check_noises(max(len(z), sensor.size))
    h, cov = sensor.given(moved, copy.copy(noise)).moments(sensor.angles)
    log_likelihood = sensor.log_likelihood(y, moved, noise)
    if not support(moved, z):
        raise ModelError("the transition has no Gaussian noise to steer")
    if any(is_constant(row[i], math.inf) for i, row in enumerate(cov)):
        raise ModelError(f"the {sensor.traced.role} has an infinite variance")

    def at(outputs: Sequence[Expr], point: Sequence[float | Expr]) -> list[Expr]:
        return substitute(outputs, {"normal": [*point, *symbols("normal", noise.n_normals)[n:]]})

    n = len(z)
    joint = transform(h, z, at, sensor.angles)
    predicted = joint.mean[n:]
    joint = joint.with_noise(range(n, len(joint)), [at(row, [0.0] * n) for row in cov])
    for i, (value, present) in enumerate(zip(without_gaps(y), presence(y) or [ONE], strict=True)):
        if i in sensor.angles:
            value = predicted[i] + wrap(value - predicted[i])
        variance = joint.variance(n + i)
        precision = select(variance > 0, present / variance, 0)
        joint = joint.conditioned(n + i, value - joint.mean[n + i], precision)

    q, log_ratio = joint.part(0, n), ZERO
    for j, normal in enumerate(z):
        variance = q.variance(j)
        q = q.drawn({j: normal})
        if q.mean[j] is not normal:
            log_ratio += (log(variance) + (normal * normal - q.mean[j] * q.mean[j])) / 2
    *moved, log_likelihood = at([*moved, log_likelihood], q.mean)
    return make_formula(noise, moved, log_likelihood + log_ratio)
