"""What the twins of the particle filters share: the cloud, resampling, and the bootstrap step."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cpf.reference.core.streams import DrawCounter
from cpf.reference.core.weights import log_sum, normalised
from cpf.reference.filters.base.weighted import WeightedFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array
from cpf.reference.resampling import as_resampler
from cpf.reference.resampling.evolutive import evolutive, weak_particles


class SamplingFilter(WeightedFilter):
    """`cloud` has a row for each particle, its state first. It is never changed in place."""

    guided = False  # the step needs y to move the particles

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        resampler: Any = "systematic",
        ess_threshold: float | None = None,
        resample_every: int | None = None,
    ) -> None:
        super().__init__(model, seed)
        self.resampler, self.resample_every = as_resampler(resampler), resample_every
        if ess_threshold is None:
            ess_threshold = 0 if resample_every else 1 if self.resampler.func is evolutive else 0.5
        self.n_particles, self.ess_threshold = n_particles, ess_threshold
        self.cloud, self.log_weights = np.zeros((n_particles, 0)), np.zeros(n_particles)
        self.even = True
        self.ancestors = list(range(n_particles))
        self.n_resamplings = 0.0
        self._before_predict: dict[str, Any] | None = None
        self._initialize()

    def _initialize(self) -> None:
        self.move(lambda _, draws: direct.sample_initial(self.model, self.context, draws))

    def _predict(self) -> None:
        if self.guided:
            kept = ("cloud", "log_weights", "even", "streams_used", "n_resamplings")
            self._before_predict = {name: getattr(self, name) for name in kept}
        self.resample_if_due()
        self.move_by_transition()

    def _update(self, y: Array, sensor: Any) -> None:
        """A guided filter takes a predict back, to make the whole step with y in hand."""
        if self._before_predict:
            vars(self).update(self._before_predict)
            self._step(y, sensor)
        else:
            self.weigh_by_likelihood(y, sensor)

    def _advance(self, predicts: bool, y: Any, u: Any, dt: Any, name: str | None) -> None:
        super()._advance(predicts, y, u, dt, name)
        if self.has_measured:
            self._before_predict = None

    def _step(self, y: Array, sensor: Any) -> None:
        self.resample_if_due()
        self.move_by_transition()
        self.weigh_by_likelihood(y, sensor)

    # The phases of a step

    def each(self, action: Callable[[Array, Any], Any]) -> list[Any]:
        """``action(particle, draws)`` for each particle, on one new stream."""
        counter = DrawCounter()
        action(self.cloud[0], counter)
        draws = self.next_stream().draws(len(self.cloud), counter.n_normals, counter.n_uniforms)
        return [action(particle, own) for particle, own in zip(self.cloud, draws, strict=True)]

    def move(self, action: Callable[[Array, Any], Array]) -> None:
        self.cloud = np.array(self.each(action))

    def reweigh(self, log_factors: Any) -> None:
        prior = 0 if self.even else self.log_weights - log_sum(list(self.log_weights))
        log_weights = np.array(log_factors) + prior
        self.log_likelihood += log_sum(list(log_weights)) - self.even * math.log(len(log_weights))
        self.log_weights, self.even = log_weights, False

    def move_by_transition(self) -> None:
        self.move(lambda x, draws: direct.sample_transition(self.model, x, self.context, draws))

    def weigh_by_likelihood(self, y: Array, sensor: Any) -> None:
        context = self.update_context
        self.reweigh(
            self.each(lambda x, draws: direct.log_likelihood(sensor, y, x, context, draws))
        )

    def resampling_is_due(self) -> bool:
        on_schedule = self.resample_every and (self.context["k"] - 1) % self.resample_every == 0
        depleted = self.ess_threshold == 1 or self.ess < self.ess_threshold * self.n_particles
        return not self.even and bool(on_schedule or depleted)

    def resample(self) -> None:
        logs, n = list(self.log_weights), self.n_particles
        self.ancestors = self.resampler(logs, n, self.next_stream().words())
        self.cloud = self.cloud[self.ancestors]
        if self.resampler.func is evolutive:
            weak = weak_particles(logs, **self.resampler.keywords)
            self.log_weights = self.log_weights - log_sum(logs)
            self.log_weights[weak] = -math.log(n)
            self.n_resamplings += len(weak) / n
        else:
            self.log_weights, self.even = np.zeros(n), True
            self.n_resamplings += 1

    def resample_if_due(self) -> None:
        if self.resampling_is_due():
            self.resample()

    # Estimates

    @property
    def particles(self) -> Array:
        return self.cloud[:, : self.model.n_states].copy()

    @property
    def weights(self) -> Array:
        return np.array(normalised(list(self.log_weights)))
