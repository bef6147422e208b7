"""The measurement update: a Kalman update of what is uncertain, and the marginal likelihood."""

import itertools
import math
from collections.abc import Sequence

from cpf.filters.rao_blackwell.hypotheses import Hypothesis, check_count
from cpf.filters.rao_blackwell.moves import unwrapped
from cpf.filters.rao_blackwell.readings import scaled_entries, states_in
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.distributions import Distribution, Independent, Mixture
from cpf.model.graph.derivatives import jacobian
from cpf.model.graph.functions import LOG_2PI, log, total, wrap
from cpf.model.graph.nodes import ONE, Expr, require, select, substitute, symbols
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor, presence, without_gaps
from cpf.model.tracing.objects import flat_exprs

_INDEFINITE = "Normal's cov must be symmetric and positive semi-definite"
_SINGULAR = "the measurement has zero variance given the particle; add a little observation noise"

# A wide Gaussian may explain an angle by the nearest turn or the next one. Each angle that is
# given this benefit triples the work.
TURNS = (0, -1, 1)
MOST_TURNED = 2


def turned_entries(
    structure: Structure, normal: Distribution, angles: Sequence[int], uncertain: Sequence[int]
) -> list[int]:
    """The angles for which each of `TURNS` is a hypothesis. An EKF takes the nearest turn."""
    mean, n = normal.moments()[0], structure.model.n_states
    found = [i for i in angles if states_in([mean[i]], n) & {*uncertain}]
    return [] if structure.extended else found[:MOST_TURNED]


class Observation:
    """Takes in a sensor's y, while the states in `uncertain` are still part of the Gaussian."""

    def __init__(
        self, structure: Structure, sensor: TracedSensor, uncertain: Sequence[int], noise: Noise
    ) -> None:
        self.structure, self.sensor, self.uncertain = structure, sensor, uncertain
        y = symbols("y", sensor.size)
        self.y, self.present = without_gaps(y), presence(y) or [ONE]
        self.distribution = None
        if self._involves(sensor.traced.result):
            self.distribution = sensor.given(structure.x, noise)
        else:
            self.log_likelihood = sensor.log_likelihood(y, structure.x, noise)

    def _involves(self, part: Distribution) -> bool:
        used = states_in(part.entries(), self.structure.model.n_states)
        return not used.isdisjoint([*self.uncertain, *self.structure.conjugate])

    def update(self, before: Hypothesis) -> list[Hypothesis]:
        """A hypothesis for each way of explaining y, such as each component of a mixture."""
        if self.distribution is None:
            return [before.weighed(substitute([self.log_likelihood], {"x": before.point})[0])]
        return self._take(before, self.distribution, 0)

    def _take(self, before: Hypothesis, part: Distribution, first: int) -> list[Hypothesis]:
        span = slice(first, first + part.size)
        angles = [i - first for i in self.sensor.angles if span.start <= i < span.stop]
        after = [before]
        if not self._involves(part):
            density = part.log_density(self.y[span], self.present[span], angles)
            after = [before.weighed(substitute([density], {"x": before.point})[0])]
        elif isinstance(part, Independent):
            for component, place in part.spans():
                after = [
                    h for old in after for h in self._take(old, component, first + place.start)
                ]
                check_count(len(after))
        elif isinstance(part, Mixture):
            weights = substitute(flat_exprs(part.weights), {"x": before.point})
            after = [
                hypothesis.weighed(log(weight / total(weights)))
                for weight, component in zip(weights, part.components, strict=True)
                for hypothesis in self._take(before, component, first)
            ]
            check_count(len(after))
        else:
            after = self._take_normal(before, part, span, angles)
        return after

    def _take_normal(
        self, before: Hypothesis, normal: Distribution, span: slice, angles: list[int]
    ) -> list[Hypothesis]:
        n, inputs = len(before.belief), {"x": before.point}
        mean, cov = normal.moments()
        mean = unwrapped(mean, angles)
        slopes = jacobian(mean, [self.structure.x[i] for i in self.uncertain])
        predicted = substitute(mean, inputs)
        joint = before.belief.with_functions(
            predicted, [substitute(row, inputs) for row in slopes], self.uncertain
        ).with_noise(range(n, n + len(mean)), [substitute(row, inputs) for row in cov], _INDEFINITE)
        scales = {i: state for state in before.shapes for i in scaled_entries(normal, state)}
        present = self.present[span]

        after = []
        turned = turned_entries(self.structure, normal, angles, self.uncertain)
        for turns in itertools.product(TURNS, repeat=len(turned)):
            hypothesis, y = before.believing(joint), list(self.y[span])
            for i in angles:
                y[i] = predicted[i] + wrap(y[i] - predicted[i])
            for i, turn in zip(turned, turns, strict=True):
                y[i] = y[i] + 2 * math.pi * turn
                hypothesis = hypothesis.weighed(select(present[i], 0, -math.inf if turn else 0))
            for i, value in enumerate(y):
                hypothesis = _take_entry(hypothesis, n + i, value, present[i], scales.get(i))
            after.append(hypothesis.believing(hypothesis.belief.part(0, n)))
        return after


def _take_entry(
    before: Hypothesis, entry: int, value: Expr, present: Expr, scale: int | None
) -> Hypothesis:
    """A scalar Kalman update. The variance is in units of the unknown `scale`, if there is one."""
    residual = value - before.belief.mean[entry]
    variance = select(present, before.belief.variance(entry), 1)
    variance = require(variance, variance > 0, _SINGULAR)
    precision = present / variance
    after = before.believing(before.belief.conditioned(entry, residual, precision))
    squared = residual * precision * residual
    if scale is None:
        return after.weighed(-0.5 * (squared + (log(variance) + present * LOG_2PI)))
    density = present * before.noise_log_density(scale, squared) - log(variance) / 2
    return after.having_seen(scale, squared, present).weighed(density)
