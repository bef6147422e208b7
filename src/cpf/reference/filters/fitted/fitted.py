"""What the twins share that draw a cloud in parts, each from a Gaussian fitted as they go."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from cpf.reference.core.moments import weighted_covariance, weighted_mean
from cpf.reference.core.streams import below
from cpf.reference.core.weights import log_sum, normalised
from cpf.reference.filters.base.transitions import transition_mean
from cpf.reference.filters.particle.sampling import SamplingFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array, gaussian_log_density


class Sample(NamedTuple):
    mean: Array
    cov: Array
    log_weight: float


def floored_cholesky(cov: Array, least_pivots: Array) -> Array:
    root = np.zeros_like(cov)
    for j, least in enumerate(least_pivots):
        column = cov[j:, j] - root[j:, :j] @ root[j, :j]
        column[0] = max(column[0], least)
        root[j:, j] = column / math.sqrt(column[0])
    return root


def root_above(cov: Array, base: Array, share: float) -> Array:
    """A root of `cov` that is nowhere much narrower than `share` times the root `base`."""
    whiten = np.linalg.inv(base)
    return base @ floored_cholesky(whiten @ cov @ whiten.T, np.full(len(cov), share**2))


class FittedProposalFilter(SamplingFilter):
    """A step is `open_step`, `draw` for each part, and `close_step`."""

    guided = True
    n_parts: int
    noise_scale: float

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None,
        resampler: Any,
        start_std: Any,
        defensive: float,
    ) -> None:
        super().__init__(model, n_particles, seed, resampler=resampler, ess_threshold=1)
        self.start_std, self.defensive = start_std, defensive

    def open_step(self) -> tuple[Array, Array]:
        """Chooses the parents, and gives the first proposal's mean and square root."""
        model, angles = self.model, self.model.angles
        centres = self.each(lambda x, _: transition_mean(model, x, self.context))
        mean = weighted_mean(np.array(centres), self.weights, angles)

        self.resample()
        words, order = self.next_stream().words(), list(range(self.n_particles))
        for i in range(self.n_particles):
            j = below(words, i + 1)
            order[i], order[j] = order[j], order[i]
        self.parents = self.cloud[order]
        self.drawn: list[Array] = []
        if self.start_std is not None:
            return mean, np.eye(len(mean)) * self.start_std

        def widened(x: Array, draws: Any) -> Array:
            centre = transition_mean(model, x, self.context)
            moved = direct.sample_transition(model, x, self.context, draws)
            return centre + self.noise_scale * direct.wrapped(moved - centre, angles)

        offsets = direct.wrapped(np.array(self.each(widened)) - mean, angles)
        cov, limits = offsets.T @ offsets / self.n_particles, np.finfo(float)
        return mean, floored_cholesky(cov, 8 * limits.eps * np.diag(cov) + limits.tiny)

    def draw(self, part: int, mean: Array, root: Array, y: Array, sensor: Any) -> Sample | None:
        """None if no particle of the part has any weight."""
        angles = self.model.angles

        def propose(parent: Array, draws: Any) -> list[float]:
            offset = root @ [draws.normal() for _ in mean]
            if self.defensive:
                moved = direct.sample_transition(self.model, parent, self.context, draws)
                if draws.uniform() < self.defensive:
                    offset = direct.wrapped(moved - mean, angles)
            x = direct.wrapped(mean + offset, angles)
            log_prior = direct.transition_log_density(self.model, x, parent, self.context)
            log_proposal = logsumexp(
                [log_prior, gaussian_log_density(offset, root @ root.T)],
                b=[self.defensive, 1 - self.defensive],
            )
            if log_prior == -math.inf or any(abs(offset[i]) > math.pi for i in angles):
                x, log_prior = parent, -math.inf
            log_likelihood = direct.log_likelihood(sensor, y, x, self.update_context, draws)
            return [*x, log_likelihood + log_prior - log_proposal]

        first, end = (self.n_particles * i // self.n_parts for i in (part, part + 1))
        self.cloud = self.parents[first:end]
        rows = np.array(self.each(propose))
        self.drawn.append(rows)
        points, logs = rows[:, :-1], list(rows[:, -1])
        if max(logs) == -math.inf:
            points[:] = self.cloud
            return None
        weights = np.array(normalised(logs))
        return Sample(
            weighted_mean(points, weights, angles),
            weighted_covariance(points, weights, angles),
            log_sum(logs) - math.log(len(logs)),
        )

    def close_step(self) -> None:
        rows = np.concatenate(self.drawn)
        self.cloud = rows[:, :-1]
        self.reweigh(rows[:, -1])
