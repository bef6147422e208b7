"""The graphs of the filters that fit a Gaussian proposal to their own draws.

The inputs "start" and "proposal" hold a mean and then a square root. "sample.mean", "sample.cov"
and "sample.log_weight" describe the last population. "sums" holds a mean, a covariance and a log
weight.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpf.core.validation import as_floats
from cpf.filters.base.transitions import transition_mean
from cpf.filters.particle.spread import lower_triangle, square_root, square_root_above
from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula
from cpf.model.graph import linalg
from cpf.model.graph.functions import LOG_2PI, all_of, exp, log, log_sum_exp, total
from cpf.model.graph.nodes import Expr, constant, select, symbol, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor

# Of the starting width. Populations that keep collapsing would otherwise narrow until underflow.
_NARROWEST = 1e-6


def check_start_std(start_std: Any, n_states: int) -> list[float] | None:
    if start_std is None:
        return None
    deviations = as_floats(start_std, "start_std")
    if deviations.shape not in ((), (n_states,)):
        raise ValueError(f"start_std must be a number or have shape ({n_states},)")
    if not np.all((deviations >= 1e-18) & (deviations <= 1e18)):
        raise ValueError(f"start_std must be from 1e-18 to 1e18, not {start_std!r}")
    return np.broadcast_to(deviations, n_states).tolist()


def _differences(model: Model, a: Sequence[Expr], b: Sequence[Expr]) -> list[Expr]:
    return model.wrapped([p - q for p, q in zip(a, b, strict=True)])


def _either(condition: Expr, a: Sequence[Expr], b: Sequence[Expr]) -> list[Expr]:
    return [select(condition, p, q) for p, q in zip(a, b, strict=True)]


def _flat(mean: Sequence[Expr], matrix: linalg.Matrix) -> list[Expr]:
    return [*mean, *(entry for row in matrix for entry in row)]


def centre_formula(model: Model) -> Formula:
    return Formula(transition_mean(model, symbols("x", model.n_states)))


def widened_formula(model: Model, noise_scale: float) -> Formula:
    """The transition with its noise magnified."""
    noise, x = Noise(), symbols("x", model.n_states)
    mean = transition_mean(model, x)
    offsets = _differences(model, model.sample_transition(x, noise), mean)
    moved = [m + noise_scale * offset for m, offset in zip(mean, offsets, strict=True)]
    return make_formula(noise, model.wrapped(moved))


def draw_formula(model: Model, sensor: TracedSensor, defensive: float) -> Formula:
    """x ~ g, with weight p(y | x) p(x | parent) / g(x).

    g is the Gaussian proposal, mixed with the share `defensive` of the transition.
    """
    noise, n = Noise(), model.n_states
    parent, mean, root = symbols("x", n), symbols("proposal", n), lower_triangle("proposal", n, n)
    whitened = [noise.normal() for _ in range(n)]
    offsets = linalg.matvec(root, whitened)
    x = model.wrapped([m + offset for m, offset in zip(mean, offsets, strict=True)])
    # An angle counts on one turn only, or the circle would be weighed several times over.
    on_one_turn = all_of([abs(offsets[i]) <= math.pi for i in model.angles])
    if defensive:
        moved, follows = model.sample_transition(parent, noise), noise.uniform() < defensive
        x = _either(follows, moved, x)
        solved = linalg.solve_lower(root, _differences(model, moved, mean))
        whitened, on_one_turn = _either(follows, solved, whitened), select(follows, 1, on_one_turn)

    log_height = -n * LOG_2PI / 2 - total([log(root[i][i]) for i in range(n)])
    log_proposal = log_height - linalg.dot(whitened, whitened) / 2
    log_prior = model.transition_log_density(x, parent)
    if defensive:
        log_proposal = log_sum_exp([log(defensive) + log_prior, log(1 - defensive) + log_proposal])
    possible = all_of([log_prior != -math.inf, on_one_turn])
    # The model's functions are never shown a state that the transition cannot reach.
    x = _either(possible, x, parent)
    log_likelihood = sensor.log_likelihood(symbols("y", sensor.size), x, noise)
    return make_formula(
        noise, x, select(possible, log_likelihood + (log_prior - log_proposal), -math.inf)
    )


def first_proposal(n: int, start_std: list[float] | None, dtype: Any) -> list[Expr]:
    if start_std is not None:
        return _flat(symbols("sample.mean", n), linalg.diagonal([constant(s) for s in start_std]))
    cov, limits = lower_triangle("sample.cov", n), np.finfo(dtype)
    least = [8 * float(limits.eps) * cov[i][i] + float(limits.tiny) for i in range(n)]
    return _flat(symbols("sample.mean", n), square_root(cov, least))


def next_population(n: int, narrowing: float) -> list[Expr]:
    """The last population's moments, at most `narrowing` times narrower than its proposal."""
    start, last = lower_triangle("start", n, n), lower_triangle("proposal", n, n)
    root = square_root_above(lower_triangle("sample.cov", n), last, 1 / narrowing)
    wide = all_of([root[i][i] >= _NARROWEST * start[i][i] for i in range(n)])
    return _flat(symbols("sample.mean", n), [_either(wide, root[i], last[i]) for i in range(n)])


def next_sums(model: Model, forgetting: float) -> list[Expr]:
    """The running sums, kept as moments and a logarithm so that nothing overflows or cancels."""
    n = model.n_states
    mean, cov = symbols("sums", n), lower_triangle("sums", n, n)
    old, new = symbol("sums", n + n * n) + log(forgetting), symbol("sample.log_weight")
    share, kept = 1 / (1 + exp(old - new)), 1 / (1 + exp(new - old))
    shift = _differences(model, symbols("sample.mean", n), mean)
    sample_cov = lower_triangle("sample.cov", n)
    for i in range(n):
        mean[i] = mean[i] + share * shift[i]
        for j in range(i + 1):
            cov[i][j] = kept * cov[i][j] + share * (sample_cov[i][j] + kept * shift[i] * shift[j])
    return [*_flat(model.wrapped(mean), cov), log_sum_exp([old, new])]


def proposal_from_sums(n: int, floor: float) -> list[Expr]:
    root = square_root_above(lower_triangle("sums", n, n), lower_triangle("start", n, n), floor)
    return _flat(symbols("sums", n), root)
