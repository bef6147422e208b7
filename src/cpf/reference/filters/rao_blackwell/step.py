"""The prediction and the update of one particle's Kalman filter and unknown variances."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from cpf.filters.rao_blackwell.observation import TURNS, turned_entries
from cpf.filters.rao_blackwell.readings import scaled_entries, states_in
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.distributions import Independent, Mixture
from cpf.reference.filters.rao_blackwell.gaussian import Gaussian, Script, slopes, take
from cpf.reference.model import direct
from cpf.reference.model.distributions import (
    Array,
    choose,
    gaussian_log_density,
    log_density,
    moments,
    sample,
)


class Particle(NamedTuple):
    """`priors` has the inverse gamma's shape and scale for each unknown variance."""

    belief: Gaussian
    priors: dict[int, tuple[float, float]]
    log_weight: float = 0.0

    @property
    def point(self) -> Array:
        point = self.belief.mean.copy()
        point[list(self.priors)] = 1
        return point

    def weighed(self, log_factor: float) -> "Particle":
        return self._replace(log_weight=self.log_weight + log_factor)

    def drawn(self, normals: dict[int, float]) -> "Particle":
        return self._replace(belief=self.belief.drawn(normals))

    def having_seen(self, state: int, squared: float, count: int = 1) -> "Particle":
        a, b = self.priors[state]
        return self._replace(priors={**self.priors, state: (a + count / 2, b + squared / 2)})


def _log(probability: float) -> float:
    return math.log(probability) if probability > 0 else -math.inf


def predictions(
    structure: Structure, move: Any, before: Particle, context: Any, draws: Any, enumerated: bool
) -> list[Particle]:
    """m = f(m, 0) and P = F P F' + G G', for each outcome of the finite draws if `enumerated`."""
    model, n, normals = structure.model, structure.model.n_states, np.zeros(len(move.normals))
    for j in range(len(normals)):
        if j in move.scaled:
            a, b = before.priors[move.scaled[j]]
            radius = math.sqrt(2 * b * (draws.uniform() ** (-1 / a) - 1))
            normals[j] = radius * math.cos(math.pi * draws.uniform())
            before = before.having_seen(move.scaled[j], normals[j] ** 2)
        elif j not in move.gaussian:
            normals[j] = draws.normal()
    choices = move.choices if enumerated else []
    uniforms = [draws.uniform() for _ in range(len(move.uniforms) - len(choices))]
    point = np.append(before.point, normals)
    cov = np.eye(len(point))
    cov[:n, :n] = before.belief.cov

    def predict(outcomes: Sequence[int] | None) -> Particle:
        def function(point: Array, script: Script | None = None) -> Array:
            script = script or Script(point[n:], uniforms, outcomes)
            if move is structure.initial:
                return sample(direct.call(model.initial, context, script), script)
            return direct.sample_transition(model, point[:n], context, script)

        script = Script(normals, uniforms, outcomes)
        mean = direct.wrapped(function(point, script), model.angles)
        axes = [*structure.linear, *move.positions(move.gaussian)]
        jacobian = slopes(function, point, axes, model.angles)
        belief = Gaussian(mean, jacobian @ cov @ jacobian.T)
        return Particle(belief, before.priors, _log(script.probability))

    paths = itertools.product(*(range(len(choice.probs)) for choice in choices))
    return [predict(outcomes if enumerated else None) for outcomes in paths]


class Observation:
    """Takes in `y`, while the states in `uncertain` are still part of the Gaussian."""

    def __init__(
        self, structure: Structure, sensor: Any, uncertain: Any, y: Array, context: Any, draws: Any
    ) -> None:
        self.structure, self.sensor, self.uncertain = structure, sensor, uncertain
        self.y, self.context, self.numbers = y, context, take(draws, sensor.traced.noise)

    def _involves(self, traced_part: Any) -> bool:
        used = states_in(traced_part.entries(), self.structure.model.n_states)
        return not used.isdisjoint([*self.uncertain, *self.structure.conjugate])

    def _part_at(self, path: Sequence[int], x: Array) -> Any:
        part = direct.call(self.sensor.traced, self.context, Script(*self.numbers), x=x)
        for i in path:
            part = part.components[i]
        return part

    def update(self, before: Particle) -> list[Particle]:
        if self._involves(self.sensor.traced.result):
            return self._take(before, self.sensor.traced.result, (), 0)
        script = Script(*self.numbers)
        factor = direct.log_likelihood(self.sensor, self.y, before.point, self.context, script)
        return [before.weighed(factor)]

    def _take(self, before: Particle, traced: Any, path: Any, first: int) -> list[Particle]:
        part, y = self._part_at(path, before.point), self.y[first : first + traced.size]
        angles = [i - first for i in self.sensor.angles if 0 <= i - first < len(y)]
        if not self._involves(traced):
            return [before.weighed(log_density(part, y, angles))]
        if isinstance(traced, Mixture):
            return [
                after.weighed(_log(part.weights[i] / part.weights.sum()))
                for i, component in enumerate(traced.components)
                for after in self._take(before, component, (*path, i), first)
            ]
        if isinstance(traced, Independent):
            particles = [before]
            for i, (component, span) in enumerate(traced.spans()):
                place = ((*path, i), first + span.start)
                particles = [new for old in particles for new in self._take(old, component, *place)]
            return particles

        mean, noise = moments(part)
        h = slopes(
            lambda x: moments(self._part_at(path, x))[0], before.point, self.uncertain, angles
        )
        turned, particles = turned_entries(self.structure, traced, angles, self.uncertain), []
        for turns in itertools.product(TURNS, repeat=len(turned)):
            residual = direct.wrapped(y - mean, angles)
            residual[turned] += 2 * np.pi * np.array(turns)
            after = _take_normal(before, traced, h, noise, residual)
            is_repeat = any(turn and np.isnan(y[i]) for i, turn in zip(turned, turns, strict=True))
            particles.append(after.weighed(-math.inf) if is_repeat else after)
        return particles


def _take_normal(after: Particle, traced: Any, h: Array, noise: Array, residual: Array) -> Particle:
    seen = ~np.isnan(residual)
    for state, (a, b) in after.priors.items():
        own = [i for i in scaled_entries(traced, state) if seen[i]]
        if own:
            seen[own], cov, e = False, noise[np.ix_(own, own)], residual[own]
            after = after.weighed(stats.multivariate_t.logpdf(e, shape=cov * b / a, df=2 * a))
            after = after.having_seen(state, float(e @ np.linalg.solve(cov, e)), len(own))
    if seen.any():
        s = (h @ after.belief.cov @ h.T + noise)[seen][:, seen]
        after = after.weighed(gaussian_log_density(residual[seen], s))
        after = after._replace(belief=after.belief.conditioned(h[seen], residual[seen], s))
    return after


def pick(particles: Sequence[Particle], draws: Any) -> Particle:
    """One in proportion to its weight, with the weight of all."""
    logs = np.array([particle.log_weight for particle in particles])
    if len(particles) == 1:
        return particles[0]
    whole = special.logsumexp(logs)
    shares = np.exp(logs - whole) if whole > -math.inf else np.eye(len(logs))[-1]
    return particles[choose(shares, draws)]._replace(log_weight=whole)


def optimal_step(
    structure: Structure, sensor: Any, before: Particle, y: Array, contexts: Any, draws: Any
) -> Particle:
    """Draws modes, and the states that the sensor is linear in, given `y`."""
    move, deferred = structure.transition, structure.deferred(sensor)
    modes = predictions(structure, move, before, contexts[0], draws, enumerated=True)
    early = {i: draws.normal() for i in move.coupled if i not in deferred}
    uncertain = [*structure.linear, *deferred]
    observation = Observation(structure, sensor, uncertain, y, contexts[1], draws)
    late = {i: draws.normal() for i in deferred}
    explanations = []
    for mode in modes:
        mean, cov = mode.belief.drawn(early)
        belief = Gaussian(direct.wrapped(mean, structure.model.angles), cov)
        explanations += observation.update(mode._replace(belief=belief))
    chosen = pick(explanations, draws)
    return chosen.drawn(late)
