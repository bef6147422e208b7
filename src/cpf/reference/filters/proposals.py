"""The proposals. Each takes one particle to its next state, and gives the log of its weight."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from cpf.filters.proposals.custom import entries_read, windowed_angles
from cpf.filters.proposals.likelihood import LEAST_SHARE, measured_entries
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.noise import Noise
from cpf.reference.filters.rao_blackwell.gaussian import Gaussian, Script, slopes, take
from cpf.reference.filters.rao_blackwell.step import Particle, optimal_step, predictions
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array, cholesky, log_density, moments, sample

Moved = tuple[Array, float]


def _needs(distribution: Any) -> Noise:
    """Counts the random numbers of one sample."""
    noise = Noise()
    distribution.sample(noise)
    return noise


class Proposals:
    """For one step with the measurement `y`."""

    def __init__(self, structure: Structure, sensor: Any, y: Array, contexts: Any) -> None:
        self.structure, self.model, self.sensor, self.y = structure, structure.model, sensor, y
        self.context, self.update_context = contexts

    def _weighed(self, moved: Array, log_ratio: float, draws: Any) -> Moved:
        moved = direct.wrapped(moved, self.model.angles)
        factor = direct.log_likelihood(self.sensor, self.y, moved, self.update_context, draws)
        return moved, factor + log_ratio

    def _certain(self, x: Array) -> Particle:
        return Particle(Gaussian(x, np.zeros((len(x), len(x)))), {})

    def _observed(self, x: Array, draws: Any = None) -> tuple[Array, Array]:
        return moments(
            direct.call(self.sensor.traced, self.update_context, draws, x=x), self.sensor.angles
        )

    def transition(self, x: Array, draws: Any) -> Moved:
        return self._weighed(direct.sample_transition(self.model, x, self.context, draws), 0, draws)

    def custom(self, proposal: Any, x: Array, draws: Any) -> Moved:
        needs, read = _needs(proposal.result), entries_read(proposal)
        if read:
            blind = _needs(self.model.transition.result)
            needs.n_normals = max(needs.n_normals, blind.n_normals)
            needs.n_uniforms = max(needs.n_uniforms, blind.n_uniforms)
        script = Script(*take(draws, needs))
        if np.isnan(self.y[read]).any():
            moved = direct.sample_transition(self.model, x, self.context, script)
            return self._weighed(moved, 0, draws)
        inputs = {"y": self.y} if "y" in proposal.request.names else {}
        q, angles = direct.call(proposal, self.context, x=x, **inputs), self.model.angles
        drawn = sample(q, script)
        log_p = direct.transition_log_density(self.model, drawn, x, self.context)
        if any(abs(drawn[i] - moments(q)[0][i]) > np.pi for i in windowed_angles(q, angles)):
            log_p = -math.inf
        return self._weighed(drawn, log_p - log_density(q, drawn, angles), draws)

    def optimal(self, x: Array, draws: Any) -> Moved:
        contexts = (self.context, self.update_context)
        after = optimal_step(self.structure, self.sensor, self._certain(x), self.y, contexts, draws)
        return direct.wrapped(after.belief.mean, self.model.angles), after.log_weight

    def ekf(self, x: Array, draws: Any) -> Moved:
        def transform(h: Any, n: int) -> tuple[Array, Array, Array]:
            jacobian = slopes(h, np.zeros(n), range(n), self.sensor.angles)
            return h(np.zeros(n)), jacobian @ jacobian.T, jacobian

        return self._gaussian(transform, x, draws)

    def ukf(self, x: Array, draws: Any) -> Moved:
        def transform(h: Any, n: int) -> tuple[Array, Array, Array]:
            points, centre = math.sqrt(n) * np.vstack([np.eye(n), -np.eye(n)]), h(np.zeros(n))
            changes = direct.wrapped(np.array([h(z) for z in points]) - centre, self.sensor.angles)
            shift = changes.mean(axis=0)
            cov = (changes - shift).T @ (changes - shift) / (2 * n) + 2 * np.outer(shift, shift)
            return centre + shift, cov, changes.T @ points / (2 * n)

        return self._gaussian(transform, x, draws)

    def _gaussian(self, transform: Any, x: Array, draws: Any) -> Moved:
        """A Kalman update of the transition's standard normals z."""
        move = self.structure.transition
        normals = [draws.normal() for _ in move.normals]
        uniforms = [draws.uniform() for _ in move.uniforms]
        own, n, seen = take(draws, self.sensor.traced.noise), len(normals), ~np.isnan(self.y)

        def state(z: Array) -> Array:
            return direct.sample_transition(self.model, x, self.context, Script(z, uniforms))

        mean, cov, cross = transform(lambda z: self._observed(state(z), Script(*own))[0], n)
        cov = cov + self._observed(state(np.zeros(n)), Script(*own))[1]
        residual = direct.wrapped(self.y - mean, self.sensor.angles)[seen]
        q = Gaussian(np.zeros(n), np.eye(n)).conditioned(cross[seen], residual, cov[seen][:, seen])
        z = q.mean + cholesky(q.cov) @ normals
        log_ratio = stats.norm.logpdf(z).sum() - stats.multivariate_normal.logpdf(z, *q)
        return self._weighed(state(z), log_ratio, Script(*own))

    def likelihood(self, x: Array, draws: Any) -> Moved:
        structure, move, log_ratio = self.structure, self.structure.transition, 0.0
        (start,) = predictions(structure, move, self._certain(x), self.context, draws, False)
        belief = prior = start.belief
        for i, squared in measured_entries(structure, self.sensor):
            mean, cov = self._observed(belief.mean)
            y, std = np.nan_to_num(self.y), math.sqrt(cov[i, i])
            if squared is None:
                angles, error = self.sensor.angles, std * draws.normal()
                row = slopes(lambda x: self._observed(x)[0], belief.mean, move.coupled, angles)[[i]]
                offset = direct.wrapped(y - mean, angles)[i] + error
                log_q = stats.norm.logpdf(error, scale=std)
            else:
                row = np.eye(len(x))[[squared]]
                heights = [self._observed(belief.mean + t * row[0])[0][i] for t in (-1, 0, 1)]
                a, b, c = np.polyfit((-1, 0, 1), heights, 2)
                root, log_q = _signed_root((y[i] - c + b * b / (4 * a)) / a, std / abs(a), draws)
                offset = root - b / (2 * a)
            variance = row @ belief.cov @ row.T
            if not np.isnan(self.y[i]) and variance > LEAST_SHARE * (row @ prior.cov @ row.T):
                log_ratio += stats.norm.logpdf(offset, scale=math.sqrt(variance.item())) - log_q
                belief = belief.conditioned(row, np.array([offset]), variance)
        moved = belief.drawn({i: draws.normal() for i in move.coupled}, prior.cov).mean
        return self._weighed(moved, log_ratio, draws)


def _signed_root(centre: float, spread: float, draws: Any) -> tuple[float, float]:
    """x = +-sqrt(s) for a normal s that is kept positive, and log(p(s) |x|)."""
    log_mass = special.log_ndtr(centre / spread)
    square = centre - spread * special.ndtri_exp(log_mass + math.log(draws.uniform()))
    log_q = stats.norm.logpdf(square, centre, spread) - log_mass + math.log(square) / 2
    return math.sqrt(square) * (-1 if draws.uniform() < 0.5 else 1), log_q
