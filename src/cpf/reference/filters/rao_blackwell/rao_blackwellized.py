"""The Rao-Blackwellised filter: a Kalman filter in each particle."""

from typing import Any

import numpy as np

from cpf.filters.rao_blackwell.readings import parts
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.distributions import InverseGamma
from cpf.reference.core.streams import DrawCounter
from cpf.reference.filters.particle.sampling import SamplingFilter
from cpf.reference.filters.rao_blackwell.gaussian import Gaussian
from cpf.reference.filters.rao_blackwell.step import (
    Observation,
    Particle,
    optimal_step,
    pick,
    predictions,
)
from cpf.reference.model.direct import call, wrapped
from cpf.reference.model.distributions import Array, moments


class RaoBlackwellizedFilter(SamplingFilter):
    """The twin of `cpf.RaoBlackwellizedFilter`.

    A row of `cloud` is a mean, a whole covariance, and a shape and scale for each unknown variance.
    """

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        linear: Any = None,
        conjugate: Any = None,
        extended: bool = False,
        proposal: str | None = None,
        **options: Any,
    ) -> None:
        self.structure = Structure(model, linear, conjugate, extended)
        self.linear, self.conjugate = self.structure.linear, self.structure.conjugate
        self.guided = proposal is not None
        super().__init__(model, n_particles, seed, **options)

    def _unpack(self, row: Array) -> Particle:
        n = self.model.n_states
        mean, cov, priors = np.split(row, [n, n + n * n])
        within = np.zeros((n, n))
        linear = np.ix_(self.linear, self.linear)
        within[linear] = cov.reshape(n, n)[linear]
        pairs = dict(zip(self.conjugate, map(tuple, priors.reshape(-1, 2)), strict=True))
        return Particle(Gaussian(mean, within), pairs)

    def _pack(self, particle: Particle) -> Array:
        mean, cov = wrapped(particle.belief.mean, self.model.angles), particle.belief.cov.copy()
        for i, (a, b) in particle.priors.items():
            mean[i], cov[i, i] = b / (a - 1), (b / (a - 1)) ** 2 / (a - 2)
        return np.concatenate([mean, cov.ravel(), *particle.priors.values()])

    def _move(self, move: Any, before: Particle, draws: Any) -> Array:
        (predicted,) = predictions(self.structure, move, before, self.context, draws, False)
        return self._pack(predicted.drawn({i: draws.normal() for i in move.coupled}))

    def _move_and_weigh(self, action: Any) -> None:
        after = self.each(lambda row, draws: action(self._unpack(row), draws))
        self.cloud = np.array([self._pack(particle) for particle in after])
        self.reweigh([particle.log_weight for particle in after])

    def _initialize(self) -> None:
        n, initial = self.model.n_states, call(self.model.initial, self.context, DrawCounter())
        priors = {
            state: pair
            for part, first in parts(initial)
            if isinstance(part, InverseGamma)
            for state, pair in enumerate(zip(part.a.flat, part.scale.flat, strict=True), first)
            if state in self.conjugate
        }
        start = Particle(Gaussian(np.zeros(n), np.zeros((n, n))), priors)
        self.move(lambda _, draws: self._move(self.structure.initial, start, draws))

    def move_by_transition(self) -> None:
        move = self.structure.transition
        self.move(lambda row, draws: self._move(move, self._unpack(row), draws))

    def weigh_by_likelihood(self, y: Array, sensor: Any) -> None:
        def update(before: Particle, draws: Any) -> Particle:
            context = self.update_context
            observation = Observation(self.structure, sensor, self.linear, y, context, draws)
            return pick(observation.update(before), draws)

        self._move_and_weigh(update)

    def _step(self, y: Array, sensor: Any) -> None:
        if not self.guided:
            super()._step(y, sensor)
            return
        contexts = (self.context, self.update_context)
        self.resample_if_due()
        self._move_and_weigh(
            lambda before, draws: optimal_step(self.structure, sensor, before, y, contexts, draws)
        )

    def _expected_of_each(self, sensor: Any) -> list[tuple[Array, Array]]:
        """With H P H', where H comes from differences."""

        def mean_at(x: Array) -> Array:
            return moments(call(sensor.traced, self.update_context, DrawCounter(), x=x))[0]

        expected, steps = super()._expected_of_each(sensor), 1e-5 * np.eye(self.model.n_states)
        for i, row in enumerate(self.cloud):
            x, cov = self._unpack(row).belief
            slopes = np.zeros((len(x), sensor.size))
            for j in self.linear:
                slopes[j] = (mean_at(x + steps[j]) - mean_at(x - steps[j])) / (2 * steps[j, j])
            expected[i] = expected[i][0], expected[i][1] + slopes.T @ cov @ slopes
        return expected

    @property
    def particle_covs(self) -> Array:
        n = self.model.n_states
        return self.cloud[:, n : n + n * n].reshape(-1, n, n).copy()

    @property
    def cov(self) -> Array:
        return super().cov + np.average(self.particle_covs, 0, self.weights)
