"""The island particle filter (Verge, Dubarry, Del Moral and Moulines, 2015)."""

import copy
import hashlib
import math
from typing import Any

import numpy as np

from cpf.errors import DegenerateWeightsError
from cpf.reference.core.moments import weighted_covariance, weighted_mean
from cpf.reference.core.streams import Stream
from cpf.reference.core.weights import log_sum, normalised
from cpf.reference.filters.base.filter import Filter
from cpf.reference.model.distributions import Array
from cpf.reference.resampling.systematic import systematic


class IslandFilter(Filter):
    """`island` is a twin."""

    def __init__(
        self,
        island: Any,
        n_islands: int,
        seed: int | None = None,
        *,
        exchange_every: int = 10,
        ess_threshold: float = 0.5,
    ) -> None:
        self.params = vars(self).get("params", island.params)
        super().__init__(island.model, island.seed if seed is None else seed)
        self.exchange_every, self.ess_threshold = exchange_every, ess_threshold
        self.n_steps = self.n_exchanges = 0
        self.log_weights = [0.0] * n_islands
        self.islands = [self._reseeded(island, place) for place in range(n_islands)]
        for twin in self.islands:
            twin.params = self.params
            type(twin).__init__(twin, *twin._arguments[0], **twin._arguments[1])

    def _reseeded(self, island: Any, place: int) -> Any:
        words = b"".join(n.to_bytes(8, "little") for n in (self.seed, place, self.n_steps))
        twin = copy.copy(island)
        twin.seed = int.from_bytes(hashlib.sha256(words).digest()[:8], "little") >> 1
        return twin

    def exchange_if_due(self) -> None:
        n, ess = len(self.islands), 1 / (self.island_weights @ self.island_weights)
        is_uneven = self.ess_threshold == 1 or ess < self.ess_threshold * n
        if self.n_steps == 0 or self.n_steps % self.exchange_every or not is_uneven:
            return
        chosen = systematic(self.log_weights, n, Stream(self.seed, self.n_steps).words())
        further = [donor for i, donor in enumerate(chosen) if donor in chosen[:i]]
        for place in sorted(set(range(n)) - set(chosen)):
            self.islands[place] = self._reseeded(self.islands[further.pop(0)], place)
        self.log_weights = [0.0] * n
        self.n_exchanges += 1

    def _advance(self, predicts: bool, y: Any, u: Any, dt: Any, name: str | None) -> None:
        if predicts:
            self.exchange_if_due()
        total = log_sum(self.log_weights)
        for place, island in enumerate(self.islands):
            before, island.params = island.log_likelihood, self.params
            try:
                if self.log_weights[place] > -math.inf:
                    island._advance(predicts, y, u, dt, name)
                    self.log_weights[place] += island.log_likelihood - before
                    self.has_begun |= island.has_begun
            except DegenerateWeightsError:
                self.log_weights[place] = -math.inf
        self.log_likelihood += log_sum(self.log_weights) - total
        self.n_steps += predicts

    @property
    def island_weights(self) -> Array:
        return np.array(normalised(self.log_weights))

    @property
    def mean(self) -> Array:
        means = np.array([island.mean for island in self.islands])
        return weighted_mean(means, self.island_weights, self.model.angles)

    @property
    def cov(self) -> Array:
        means = np.array([island.mean for island in self.islands])
        within = np.tensordot(self.island_weights, [island.cov for island in self.islands], 1)
        return within + weighted_covariance(means, self.island_weights, self.model.angles)

    @property
    def ess(self) -> float:
        sizes = np.array([island.ess for island in self.islands])
        return float(1 / (self.island_weights**2 / sizes).sum())
