"""Sequential importance sampling and resampling."""

from functools import partial
from typing import Any

import numpy as np

from cpf.filters.proposals import proposal_for, resolve
from cpf.filters.rao_blackwell.structure import Structure
from cpf.reference.filters.particle.sampling import SamplingFilter
from cpf.reference.filters.proposals import Proposals
from cpf.reference.model.distributions import Array


class ParticleFilter(SamplingFilter):
    """The twin of `cpf.ParticleFilter`."""

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        proposal: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(model, n_particles, seed, **options)
        self.guided = proposal is not None
        if self.guided:
            self.proposal, self.structure = resolve(model, proposal), Structure(model, (), ())

    def _step(self, y: Array, sensor: Any) -> None:
        if not self.guided:
            super()._step(y, sensor)
            return
        proposals = Proposals(self.structure, sensor, y, (self.context, self.update_context))
        kind = proposal_for(self.model, sensor, self.proposal) or "transition"
        propose = (
            getattr(proposals, kind) if isinstance(kind, str) else partial(proposals.custom, kind)
        )
        self.resample_if_due()
        self.move(lambda x, draws: np.append(*propose(x, draws)))
        self.reweigh(self.cloud[:, -1])
        self.cloud = self.cloud[:, :-1]


class BootstrapFilter(ParticleFilter):
    """The twin of `cpf.BootstrapFilter`."""

    def __init__(
        self,
        model: Any,
        n_particles: int,
        seed: int | None = None,
        *,
        resampler: Any = "systematic",
    ) -> None:
        super().__init__(model, n_particles, seed, resampler=resampler, ess_threshold=1)
