"""Distributions made of others."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.model.distributions.base import Distribution, Moments, Point
from cpf.model.distributions.discrete import draw_category
from cpf.model.distributions.parameters import normalised, parameter, probabilities
from cpf.model.graph import linalg
from cpf.model.graph.functions import extreme, log, log_sum_exp, total, wrap
from cpf.model.graph.nodes import ZERO, Expr
from cpf.model.noise import Noise
from cpf.model.tracing.objects import flat_exprs, is_traced
from cpf.model.tracing.tables import entry_at


class Independent(Distribution):
    """Independent distributions, stacked into one vector.

    Parameters
    ----------
    *components : distributions
        Or one list of them. A plain value stands for an entry with no noise.
    """

    def __init__(self, *components: Any) -> None:
        if len(components) == 1 and isinstance(components[0], list | tuple):
            components = tuple(components[0])
        if not components:
            raise ModelError("Independent needs at least one component")
        self.components = tuple(as_distribution(part, "a component") for part in components)
        self.shape = (sum(part.size for part in self.components),)
        self.is_gaussian = all(part.is_gaussian for part in self.components)
        self.is_discrete = all(part.is_discrete for part in self.components)

    def spans(self) -> Iterator[tuple[Distribution, slice]]:
        """Each component, with its place in the vector."""
        first = 0
        for part in self.components:
            yield part, slice(first, first + part.size)
            first += part.size

    @property
    def angles(self) -> tuple[int, ...]:
        return tuple(span.start + i for part, span in self.spans() for i in part.angles)

    def sample(self, noise: Noise) -> list[Expr]:
        return [entry for part in self.components for entry in part.sample(noise)]

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        return total(
            [
                part.log_density(
                    values[span], present and present[span], [i - span.start for i in angles]
                )
                for part, span in self.spans()
            ]
        )

    def log_tail(self, values: Sequence[Expr], present: Sequence[Expr], upper: bool) -> Expr:
        return total([part.log_tail(values[at], present[at], upper) for part, at in self.spans()])

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        mean, cov = [], linalg.diagonal([ZERO] * self.size)
        for part, span in self.spans():
            part_mean, part_cov = part.moments([i - span.start for i in angles])
            mean += part_mean
            for row, part_row in zip(cov[span], part_cov, strict=True):
                row[span] = part_row
        return mean, cov


class Mixture(Distribution):
    """One of several distributions, chosen at random.

    Parameters
    ----------
    weights : vector
        They must sum to 1.
    components : sequence of distributions
        All of one size.
    """

    parameter_names = ("weights",)

    def __init__(self, weights: Any, components: Sequence[Any]) -> None:
        if isinstance(weights, list | tuple) and any(isinstance(w, Distribution) for w in weights):
            weights, components = components, weights
        self.weights = probabilities(weights, "Mixture's weights")
        self.components = tuple(as_distribution(part, "a component") for part in components)
        if len(self.components) != len(self.weights):
            raise ModelError(
                f"Mixture has {len(self.weights)} weights for {len(components)} components"
            )
        shapes = [part.shape for part in self.components]
        if len({part.size for part in self.components}) > 1:
            raise ModelError(f"Mixture's components must have one shape, not {shapes}")
        self.shape = shapes[0]
        self.is_discrete = all(part.is_discrete for part in self.components)

    @property
    def angles(self) -> tuple[int, ...]:
        return tuple(sorted({i for part in self.components for i in part.angles}))

    def sample(self, noise: Noise) -> list[Expr]:
        chosen = draw_category(flat_exprs(self.weights), noise)
        samples = [part.sample(noise) for part in self.components]
        return [entry_at(list(entries), chosen) for entries in zip(*samples, strict=True)]

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        densities = [part.log_density(values, present, angles) for part in self.components]
        return log_sum_exp(
            [log(w) + d for w, d in zip(normalised(self.weights), densities, strict=True)]
        )

    def log_tail(self, values: Sequence[Expr], present: Sequence[Expr], upper: bool) -> Expr:
        tails = [part.log_tail(values, present, upper) for part in self.components]
        return log_sum_exp(
            [log(w) + tail for w, tail in zip(normalised(self.weights), tails, strict=True)]
        )

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        shares = normalised(self.weights)
        means, covs = zip(*(part.moments(angles) for part in self.components), strict=True)
        for i in sorted({*angles} & {*range(self.size)}):
            centre = entry_at([m[i] for m in means], extreme(shares, largest=True)[0])
            for m in means:
                m[i] = centre + wrap(m[i] - centre)
        mean = linalg.matvec(linalg.transpose(means), shares)

        def covariance(i: int, j: int) -> Expr:
            spreads = [(m[i] - mean[i]) * (m[j] - mean[j]) for m in means]
            return linalg.dot(shares, [cov[i][j] + s for cov, s in zip(covs, spreads, strict=True)])

        return mean, [[covariance(i, j) for j in range(self.size)] for i in range(self.size)]


def as_distribution(value: Any, name: str) -> Distribution:
    """A list that holds distributions is an independent stack; numbers are a `Point`."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, list | tuple) and any(isinstance(part, Distribution) for part in value):
        return Independent(*value)
    if not isinstance(value, Expr | list | tuple | np.ndarray | np.generic | float | int):
        kind = "None" if value is None else type(value).__name__
        raise ModelError(f"{name} must be a cpf distribution or numbers, not {kind}")
    is_number = not isinstance(value, list | tuple) and np.asarray(value).ndim == 0
    if is_number and not is_traced(value) and value == -math.inf:
        return Point(np.array(value))  # a log-likelihood may be this
    return Point(parameter(value, name))
