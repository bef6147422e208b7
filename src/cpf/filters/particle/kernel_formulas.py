"""Draws from a smoothed cloud, whose moments are the inputs "cloud.mean" and "cloud.cov"."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cpf.core.validation import check_choice, check_flag, check_real
from cpf.errors import ModelError
from cpf.filters.base.transitions import discrete_entries, require_continuous
from cpf.filters.particle.spread import check_state_count, lower_triangle, square_root
from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula
from cpf.model.graph import linalg
from cpf.model.graph.functions import exp, log, sqrt, wrap
from cpf.model.graph.nodes import Expr, substitute, symbol, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise


class Kernel(NamedTuple):
    name: str
    entries: list[int]  # the states that it smooths
    bandwidth: float
    pull: float  # the share of its distance from the mean that a particle gives up first


def optimal_bandwidth(name: str, n: int, n_particles: int) -> float:
    """The one with least integrated squared error for a normal cloud in `n` dimensions."""
    if name == "gaussian":
        factor = 4 / (n + 2)
    else:
        # (2 sqrt(pi))^n over the volume of the unit ball, which grows by 2m from m - 2 to m
        ratio = math.prod(range(2 * n, 2, -4)) * (math.sqrt(math.pi) if n % 2 else 1)
        factor = 8 * (n + 4) * ratio
    return float(exp(log(factor / n_particles) / (n + 4)).value)


def choose_kernel(
    model: Model, n_particles: int, name: str, bandwidth: float | None, shrink: bool
) -> Kernel:
    check_state_count(model, "regularisation")
    check_choice(name, "kernel", ("epanechnikov", "gaussian"))
    entries = sorted({*range(model.n_states)} - {*discrete_entries(model)})
    if not entries:
        raise ModelError("every state is discrete, so none can be smoothed; use ParticleFilter")
    if bandwidth is None:
        bandwidth = optimal_bandwidth(name, len(entries), n_particles)
    bandwidth = check_real(bandwidth, "bandwidth", 0, 1e6)
    if not check_flag(shrink, "shrink"):
        return Kernel(name, entries, bandwidth, 0.0)
    widest = 1.0 if name == "gaussian" else math.sqrt(len(entries) + 4)
    bandwidth = min(bandwidth, widest)
    added = bandwidth / widest
    return Kernel(name, entries, bandwidth, 1 - math.sqrt(1 - added * added))


def _draw_from_kernel(kernel: Kernel, noise: Noise) -> list[Expr]:
    n = len(kernel.entries)
    normals = [noise.normal() for _ in range(n)]
    if kernel.name == "gaussian":
        return normals
    # The first n coordinates of a point on the sphere in n + 4 dimensions. The squares of the other
    # four normals add up to a chi-square, which two uniforms give more cheaply.
    rest = -2 * log(noise.uniform() * noise.uniform())
    scale = 1 / sqrt(linalg.dot(normals, normals) + rest)
    return [normal * scale for normal in normals]


def _jittered(model: Model, kernel: Kernel, x: Sequence[Expr], noise: Noise) -> list[Expr]:
    cov, moved = lower_triangle("cloud.cov", model.n_states), list(x)
    root = square_root([[cov[i][j] for j in kernel.entries] for i in kernel.entries])
    scaled = [[kernel.bandwidth * entry for entry in row] for row in root]
    jitters = linalg.matvec(scaled, _draw_from_kernel(kernel, noise))
    for i, jitter in zip(kernel.entries, jitters, strict=True):
        offset = x[i] - symbol("cloud.mean", i)
        moved[i] = x[i] - kernel.pull * (wrap(offset) if i in model.angles else offset) + jitter
    return model.wrapped(moved)


def jitter_formula(model: Model, kernel: Kernel) -> Formula:
    noise = Noise()
    return make_formula(noise, _jittered(model, kernel, symbols("x", model.n_states), noise))


def after_jitter(model: Model, kernel: Kernel, formula: Formula) -> Formula:
    """`formula` applied to the jittered particle, in the same pass."""
    noise = Noise()
    inputs = {
        "x": _jittered(model, kernel, symbols("x", model.n_states), noise),
        "normal": [noise.normal() for _ in range(formula.n_normals)],
        "uniform": [noise.uniform() for _ in range(formula.n_uniforms)],
    }
    outputs, n = substitute(formula.outputs, inputs), len(formula.columns)
    return make_formula(noise, outputs[:n], *outputs[n:])


def gaussian_transition_formula(model: Model) -> Formula:
    """A transition from a fresh draw of the cloud's Gaussian. It reads no particle."""
    check_state_count(model, "the Gaussian particle filter")
    require_continuous(model, "the Gaussian particle filter")
    noise, n = Noise(), model.n_states
    root = square_root(lower_triangle("cloud.cov", n))
    offsets = linalg.matvec(root, [noise.normal() for _ in range(n)])
    x = [mean + offset for mean, offset in zip(symbols("cloud.mean", n), offsets, strict=True)]
    return make_formula(noise, model.sample_transition(model.wrapped(x), noise))
