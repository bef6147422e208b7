"""Partitioned sampling."""

from typing import Any

import numpy as np

from cpf.filters.particle.partitions import check_partitions, find_partitions
from cpf.model.graph.numeric import evaluate
from cpf.reference.core.streams import DrawCounter, Draws
from cpf.reference.filters.particle.sampling import SamplingFilter
from cpf.reference.model import direct
from cpf.reference.model.distributions import Array


class PartitionedFilter(SamplingFilter):
    """The twin of `cpf.PartitionedFilter`.

    Within a step a row of `cloud` is the parent, the transition's noise, and the log weight so far.
    """

    guided = True

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        partitions: Any = None,
        **options: Any,
    ) -> None:
        self.groups = check_partitions(model, partitions)
        super().__init__(model, n_particles, seed, **options)

    def _step(self, y: Array, sensor: Any) -> None:
        n, counts = self.model.n_states, DrawCounter()
        direct.sample_transition(self.model, self.cloud[0], self.context, counts)
        undrawn = [0.0] * counts.n_normals + [0.5] * counts.n_uniforms
        self.cloud = np.hstack([self.cloud, np.tile([*undrawn, 0], (self.n_particles, 1))])

        def moved(row: Array) -> Array:
            draws = Draws()
            draws.normals, draws.uniforms = map(list, np.split(row[n:-1], [counts.n_normals]))
            return direct.sample_transition(self.model, row[:n], self.context, draws)

        *earlier, last = find_partitions(self.model, sensor, self.groups)
        for partition in *earlier, last:
            self.resample_if_due()
            self._draw([n + i for i in partition.noises], n + counts.n_normals)
            states = np.array([moved(row) for row in self.cloud])
            if partition is last:  # whatever the earlier factors were, this completes them
                context = self.update_context
                whole = [direct.log_likelihood(sensor, y, x, context) for x in states]
                self.reweigh(whole - self.cloud[:, -1])
                self.cloud = states
            else:
                (factors,) = evaluate([partition.log_factor], self._inputs(y, states))
                self.reweigh(factors + np.zeros(len(states)))
                self.cloud[:, -1] += factors

    def _draw(self, columns: list[int], first_uniform: int) -> None:
        def fill(row: Array, draws: Any) -> Array:
            row = row.copy()
            row[columns] = [
                draws.normal() if j < first_uniform else draws.uniform() for j in columns
            ]
            return row

        self.move(fill)

    def _inputs(self, y: Array, states: Array) -> dict[str, Any]:
        context = self.update_context
        inputs = {f"update.{name}": np.ravel(context[name]) for name in ("k", "u", "dt")}
        inputs["update.p"] = np.array(
            [v for array in context["p"].values() for v in np.ravel(array)]
        )
        return {**inputs, "y": y, "x": states.T}
