"""One chain of particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein, 2010).

Its arithmetic avoids BLAS and NumPy's elementary functions, whose bits differ between machines.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cpf.core._core import ScalarFunction, evaluate_formula
from cpf.estimation.heights import spread_of
from cpf.estimation.likelihood import Likelihood
from cpf.estimation.priors import PriorDensity
from cpf.estimation.space import Vector
from cpf.estimation.starts import possible_start
from cpf.model.compiler.program import Formula
from cpf.model.graph.functions import log, sqrt
from cpf.model.graph.nodes import symbol, symbols
from cpf.replication import derive_seed

# Shares of the warm-up. Up to the first, one coordinate moves at a time, to find its scale. Up to
# the second, a random likelihood is estimated afresh at the present point too: else a lucky
# estimate would hold the chain, and the steps would shrink to nothing. Then leaps are tried.
_ONE_AT_A_TIME, _REFRESHED, _WITHOUT_LEAPS = 0.2, 0.5, 0.75
_DEGREES = 4  # of freedom of a leap's Student t
_NOISE_RUNS = 20
_BATCH = 512  # iterations whose random numbers are drawn together


class _State(NamedTuple):
    point: Vector
    log_prior: float
    log_likelihood: float

    @property
    def height(self) -> float:
        return self.log_prior + self.log_likelihood


class Chain:
    """After warm-up it alternates two fixed proposals: a random walk shaped like the posterior, and
    a leap to anywhere in a Student t fitted to it, if such leaps were accepted often enough.
    """

    now: _State

    def __init__(
        self,
        priors: Mapping[str, Any],
        start: Vector,
        strays: bool,
        n_warmup: int,
        n_draws: int,
        seed: int,
    ) -> None:
        self.priors, self.strays, self.n_warmup, self.seed = priors, strays, n_warmup, seed
        self.n_done = self.n_runs = 0
        self.points = np.empty((n_warmup + n_draws, len(start)))
        self.log_likelihoods = np.empty(len(self.points))
        self.accepted = np.zeros(len(self.points), bool)
        self.noise: float | None = None  # the log-likelihood's deviation, once it is measured

        self.centre, self.root = start, np.eye(len(start))  # the posterior's, as far as known
        self.whitening, self.stride = np.eye(len(start)), 2.38 / math.sqrt(len(start))
        self.leaps, self.next_reshaping = False, 0

    @property
    def share(self) -> float:
        return self.n_done / len(self.points)

    def advance(self, likelihood: Likelihood) -> None:
        i = self.n_done
        if i == 0:
            self._start(likelihood)
        if i % _BATCH == 0:
            self.randoms = _random_numbers(len(self.centre), self.seed, 1 + i // _BATCH)
        randoms = self.randoms[i % _BATCH]
        normal, widening, log_uniform = randoms[:-2], randoms[-2], randoms[-1]

        point, log_correction = self._propose(likelihood, normal, widening)
        proposed = self._state_at(likelihood, point)
        if log_uniform < proposed.height - self.now.height + log_correction:
            self.now, self.accepted[i] = proposed, True
        self.points[i], self.log_likelihoods[i] = self.now.point, self.now.log_likelihood

        is_refreshed = likelihood.is_random and i < _REFRESHED * self.n_warmup
        if i < self.n_warmup:
            self._adapt(likelihood, is_refreshed)
        if self.noise is None and not is_refreshed:
            self._measure_noise(likelihood)
        self.n_done += 1

    def _propose(
        self, likelihood: Likelihood, normal: Vector, widening: float
    ) -> tuple[Vector, float]:
        """And the log of q(now | proposed) / q(proposed | now)."""
        i, size = self.n_done, len(normal)
        if i < _ONE_AT_A_TIME * self.n_warmup:
            return self.now.point + self.stride * normal[i % size] * self.root[i % size], 0
        if not (self.leaps and i % 2):
            return self.now.point + self.stride * _times(self.root, normal), 0
        there, here = widening * normal, _times(self.whitening, self.now.point - self.centre)
        ratio = (_DEGREES + math.fsum(there * there)) / (_DEGREES + math.fsum(here * here))
        logarithm = likelihood.tool("log", lambda: ScalarFunction([log(symbol("x"))], 1))
        return self.centre + _times(self.root, there), (_DEGREES + size) / 2 * logarithm(ratio)[0]

    def _state_at(self, likelihood: Likelihood, point: Vector) -> _State:
        prior = likelihood.tool("prior", lambda: PriorDensity(likelihood.space, self.priors))
        parameters, log_prior = prior(point)
        if log_prior == -math.inf:
            return _State(point, log_prior, -math.inf)
        self.n_runs += 1
        seed = derive_seed(self.seed, 0, self.n_runs)
        return _State(point, log_prior, likelihood.of_parameters(parameters, seed))

    def _start(self, likelihood: Likelihood) -> None:
        self.root *= likelihood.space.strides()

        def height(point: Vector) -> float:
            self.now = self._state_at(likelihood, point)
            return self.now.height

        if possible_start(likelihood.space, self.strays, self.seed, height)[1] == -math.inf:
            raise likelihood.why_impossible(self.centre)

    # Warm-up

    def _adapt(self, likelihood: Likelihood, is_refreshed: bool) -> None:
        i, size, end = self.n_done, len(self.centre), self.n_warmup
        if i < _ONE_AT_A_TIME * end:
            self.root[i % size, i % size] *= 2 if self.accepted[i] else 0.7  # a third are accepted
        else:
            if (is_refreshed or not likelihood.is_random) and not (self.leaps and i % 2):
                self.stride *= 1.06 if self.accepted[i] else 0.98  # a quarter are
            if i >= self.next_reshaping:
                self._reshape()
                self.next_reshaping = i + max(20, i // 20)
                self.leaps = i >= _WITHOUT_LEAPS * end
        if is_refreshed:
            again = self._state_at(likelihood, self.now.point)
            self.now = again if again.height > -math.inf else self.now
        if i == end - 1 and self.leaps:
            tried = self.accepted[2 * math.ceil(_WITHOUT_LEAPS * end / 2) : end]
            self.leaps = bool(4 * tried[1::2].sum() > tried[::2].sum())

    def _reshape(self) -> None:
        """From the later half of the draws, and as far as those are few, from the last shape."""
        recent = slice(self.n_done // 2, self.n_done + 1)
        points, n_moves = self.points[recent], int(self.accepted[recent].sum())
        self.centre = _column_sums(points) / len(points)
        offsets, trust = points - self.centre, n_moves / (n_moves + 2 * len(self.centre))
        seen = np.array([_column_sums(offsets * column[:, None]) for column in offsets.T])
        last = np.array([_times(self.root, row) for row in self.root])
        self.root = _cholesky(trust * seen / len(points) + (1 - trust) * last)
        self.whitening = _inverse(self.root)

    def _measure_noise(self, likelihood: Likelihood) -> None:
        self.noise = 0.0
        if likelihood.is_random:
            runs = [self._state_at(likelihood, self.now.point).height for _ in range(_NOISE_RUNS)]
            self.noise = spread_of(np.array(runs)) if np.median(runs) > -math.inf else math.inf


def _random_numbers(size: int, seed: int, stream: int) -> Vector:
    """Rows of normals, the factor that makes them a Student t, and the logarithm of a uniform."""
    *uniforms, last = symbols("uniform", _DEGREES // 2 + 1)
    chi_squared = -2 * sum(map(log, uniforms))
    columns = [*symbols("normal", size), sqrt(_DEGREES / chi_squared), log(last)]
    formula = Formula(columns, None, size, len(uniforms) + 1)
    return evaluate_formula(formula, _BATCH, seed=seed, stream=stream)


def _times(matrix: Vector, vector: Vector) -> Vector:
    return (matrix * vector).cumsum(axis=1)[:, -1]


def _column_sums(rows: Vector) -> Vector:
    return rows.cumsum(axis=0)[-1]


def _cholesky(cov: Vector) -> Vector:
    root = np.zeros_like(cov)
    for j in range(len(cov)):
        column = cov[j:, j] - _times(root[j:], root[j])
        column[0] = max(column[0], 1e-12 * cov[j, j], 1e-200)
        root[j:, j] = column / math.sqrt(column[0])
    return root


def _inverse(lower: Vector) -> Vector:
    inverse = np.eye(len(lower))
    for j, row in enumerate(lower):
        inverse[j] /= row[j]
        inverse[j + 1 :] -= lower[j + 1 :, j, None] * inverse[j]
    return inverse
