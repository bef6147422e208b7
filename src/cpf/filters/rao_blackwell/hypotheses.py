"""One particle in the course of a step, and the columns in which it rests between steps.

The columns are: the state, with means for what is not sampled; the entries of
`Structure.spreads`; and the inverse gamma's shape for each unknown variance.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from cpf.errors import ModelError
from cpf.filters.rao_blackwell.belief import Belief
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.distributions.discrete import choose
from cpf.model.graph.functions import (
    LOG_2PI,
    cos,
    exp,
    expm1,
    is_finite,
    log,
    log1p,
    maximum,
    sqrt,
    total,
)
from cpf.model.graph.nodes import ONE, ZERO, Expr, select, symbols
from cpf.model.noise import Noise
from cpf.model.tracing.tables import entry_at

MAX_HYPOTHESES = 256


def check_count(count: int) -> None:
    if count > MAX_HYPOTHESES:
        raise ModelError(
            f"each particle would have to weigh {count} combinations of modes and mixture "
            f"components; the limit is {MAX_HYPOTHESES}"
        )


def _log_gamma_step(a: Expr) -> Expr:
    """log(Gamma(a + 1/2) / Gamma(a)) for a >= 2, without the cancellation of a difference."""
    z, series = a + 4, ZERO
    inverse = 1 / z
    for coefficient in (691 / 180224, -31 / 18432, 17 / 14336, -1 / 640, 1 / 192, -1 / 8):
        series = series * (inverse * inverse) + coefficient
    shift = math.prod([(a + i) / (a + i + 0.5) for i in range(4)], start=ONE)
    return log(sqrt(z) * shift) + series * inverse


class Hypothesis(NamedTuple):
    """An unknown variance has its mean in `belief`, and its inverse gamma's shape in `shapes`."""

    belief: Belief
    shapes: Mapping[int, Expr]
    log_weight: Expr = ZERO

    @classmethod
    def from_columns(cls, structure: Structure) -> "Hypothesis":
        n, spreads, linear = structure.model.n_states, structure.spreads, structure.linear
        columns = symbols("x", n + len(spreads) + len(structure.conjugate))
        shares = dict(zip(spreads, columns[n:], strict=False))
        cov = [[shares[max(i, j), min(i, j)] for j in linear] for i in linear]
        shapes = dict(zip(structure.conjugate, columns[n + len(spreads) :], strict=True))
        return cls(Belief.certain(columns[:n]).with_noise(linear, cov), shapes)

    def columns(self, structure: Structure) -> list[Expr]:
        mean = self.belief.mean
        spreads = [
            mean[i] * mean[i] / (self.shapes[i] - 2)
            if i in self.shapes
            else self.belief.covariance(i, j)
            for i, j in structure.spreads
        ]
        return [*structure.model.wrapped(mean), *spreads, *self.shapes.values()]

    @property
    def point(self) -> list[Expr]:
        """Where to evaluate the model: at the mean, but with 1 for each unknown variance."""
        return [ONE if i in self.shapes else value for i, value in enumerate(self.belief.mean)]

    def believing(self, belief: Belief) -> "Hypothesis":
        return self._replace(belief=belief)

    def drawn(self, normals: Mapping[int, Expr]) -> "Hypothesis":
        """Samples the states that `normals` names, and updates the others with what they reveal."""
        return self.believing(self.belief.drawn(normals))

    def weighed(self, log_factor: Expr) -> "Hypothesis":
        return self._replace(log_weight=self.log_weight + log_factor)

    # Noise whose variance is the unknown `state`. With that integrated out, it is Student's t.

    def _twice_scale(self, state: int) -> Expr:
        return 2 * self.belief.mean[state] * (self.shapes[state] - 1)

    def draw_noise(self, state: int, noise: Noise) -> Expr:
        spread = self._twice_scale(state) * expm1(-log(noise.uniform()) / self.shapes[state])
        return sqrt(spread) * cos(math.pi * noise.uniform())

    def noise_log_density(self, state: int, squared: Expr) -> Expr:
        a, width = self.shapes[state], self._twice_scale(state)
        height = _log_gamma_step(a) - (LOG_2PI + log(width / 2)) / 2
        return height - (a + 0.5) * log1p(squared / width)

    def having_seen(self, state: int, squared: Expr, count: Expr = ONE) -> "Hypothesis":
        """The shape gains 1/2, and the scale half the noise's square. `count` is 1 or 0."""
        shape, mean = self.shapes[state] + count / 2, list(self.belief.mean)
        mean[state] = mean[state] + (squared - mean[state]) * (count / 2) / (shape - 1)
        return self._replace(
            belief=self.belief.with_mean(mean), shapes={**self.shapes, state: shape}
        )


def pick(
    structure: Structure, hypotheses: Sequence[Hypothesis], noise: Noise
) -> tuple[list[Expr], Expr]:
    """The columns of one of them, drawn in proportion to its weight, and the log of all weight."""
    columns = [hypothesis.columns(structure) for hypothesis in hypotheses]
    logs = [hypothesis.log_weight for hypothesis in hypotheses]
    if len(hypotheses) == 1:
        return columns[0], logs[0]
    top = reduce(maximum, logs)
    shift = select(is_finite(top), top, 0)
    shares = [exp(value - shift) for value in logs]
    chosen = choose(shares, noise.uniform())
    picked = [entry_at(list(options), chosen) for options in zip(*columns, strict=True)]
    return picked, shift + log(total(shares))
