"""The inner loop of iterated filtering (Ionides, Nguyen, Atchade, Stoev and King, 2015: IF2)."""

from cpf.core._core cimport Buffer, raise_status
from cpf.core.kernels cimport cpf_no_cloud

import numpy as np


cdef class SwarmFilter(SamplingFilter):
    """A particle filter whose particles each carry parameters, which take a random walk.

    Parameters
    ----------
    model, n_particles, dtype, threads, compiled
        As for `ParticleFilter`.
    formulas : SwarmFormulas
    """

    cdef Buffer spreads

    def __init__(self, model, n_particles, formulas, *, dtype="float64", threads=1, compiled=False):
        """See the class."""
        width = len(formulas.initial.columns)
        self.setup(model, dtype, 0, dict(compiled=compiled), width)
        self._bindings["spread"] = self.spreads = self.allocate((2, width - self.n_states - 1))
        self.choose_resampling("systematic", None, None)
        self.build_cloud(
            n_particles, threads, formulas.initial, formulas.transition, formulas.likelihoods
        )
        self.start()

    cdef int _initialize(self) noexcept nogil:
        self.pool.clouds.current = cpf_no_cloud()  # until there is a swarm to start from
        return 0

    def sweep(self, series, predicts, swarm, spreads, seed):
        """The equally weighted `swarm` of parameters, a row for each particle, after one series.

        The rows of `spreads` have the walk's deviations before the first state, and at each step.
        """
        self.check()
        self.spreads.array[:] = spreads
        self._restart(seed)
        self.restore_cloud(np.hstack([np.ones((len(swarm), self.n_states + 1)), swarm]), 0, True)
        raise_status(self.run_pass(self.initial, NULL))
        self._commit()
        self._follow(series, predicts)
        raise_status(self.resample() or self.pool.renew_mean())
        self._commit()
        return self.pool.column_array(self.pool.clouds.current)[:, self.n_states + 1 :].copy()
