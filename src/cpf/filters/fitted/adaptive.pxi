"""Adaptive importance sampling as a filter (Smidl and Hofman; Kozierski, Algorithm 5)."""

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from cpf.core._core cimport Buffer, Routine
from cpf.core.kernels cimport get_real, real_at, set_real

from cpf.core.validation import check_flag, check_integer, check_real
from cpf.filters.fitted.formulas import next_sums, proposal_from_sums

cdef int DEFAULT_BATCHES = 64


cdef class AdaptiveImportanceFilter(FittedProposalFilter):
    """Refits a Gaussian proposal as it draws, to all the step's particles so far.

    It suits the same models as `PopulationMonteCarloFilter`, and needs the transition's density.

    Parameters
    ----------
    model, n_particles, seed, resampler, dtype, threads, compiled
        As for `ParticleFilter`.
    batch_size : int, optional
        The most particles drawn between refits. The paper's is 1, which cannot use vector
        instructions, and remembers too little to converge well. By default, enough for 64 batches.
    n_fixed : int
        The first so many batches are not followed by a refit: the paper's N_f.
    forgetting : float
        What the older batches' weight in the fit is multiplied by at each batch: the paper's f_rg.
    start_std : float or vector, optional
        The width of the first proposal, about the predictive mean. By default, the prediction's.
    floor : float
        No proposal is narrower than this share of that width. The paper has no floor; the least
        here is 1e-6.
    carry_std : bool
        Start each step as wide as the last one ended: the paper's "old-std".
    defensive : float
        As for `PopulationMonteCarloFilter`.
    """

    cdef readonly int batch_size, n_fixed
    cdef readonly double forgetting, floor
    cdef readonly bint carry_std
    cdef Buffer sums, last_root
    cdef const Routine* accumulate
    cdef const Routine* refit

    def __init__(
        self, model, n_particles, seed=None, *, batch_size=None, n_fixed=10, forgetting=0.98,
        start_std=None, floor=0.1, carry_std=False, defensive=0.25, resampler="systematic",
        dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        options = dict(
            n_particles=n_particles, batch_size=batch_size, n_fixed=n_fixed, forgetting=forgetting,
            floor=floor, carry_std=carry_std, resampler=resampler, dtype=dtype, threads=threads,
            compiled=compiled,
        )
        self.setup(model, dtype, seed, options)
        self.n_fixed = check_integer(n_fixed, "n_fixed", 0, 2**31 - 1)
        self.forgetting = check_real(forgetting, "forgetting", 1e-6, 1)
        self.floor = check_real(floor, "floor", 1e-6, 1)
        self.carry_std = check_flag(carry_std, "carry_std")
        self.build_parents(n_particles, resampler, threads)
        if batch_size is None:
            options["batch_size"] = batch_size = (self.n_particles - 1) // DEFAULT_BATCHES + 1
        self.batch_size = check_integer(batch_size, "batch_size", 1, 2**31 - 1)
        self.build_proposal((self.n_particles - 1) // self.batch_size + 1, start_std, defensive, 1)
        n = self.n_states
        self._bindings["sums"] = self.sums = self.allocate(n + n * n + 1)
        self.last_root = self.keep("last_root", n * n)
        self.accumulate = self.routines([next_sums(model, self.forgetting)])
        self.refit = self.routines([proposal_from_sums(n, self.floor)])
        self.start()

    cdef int _initialize(self) noexcept nogil:
        memset(self.last_root.data, 0, self.last_root.nbytes)
        return FittedProposalFilter._initialize(self)

    cdef int _step(self, int sensor) noexcept nogil:
        cdef void* root = real_at(self.kernels, self.proposal.data, self.n_states)
        cdef bint is_informative = False
        cdef int batch, status = self.open_step()
        if self.carry_std and get_real(self.kernels, self.last_root.data, 0) > 0:
            memcpy(root, self.last_root.data, self.last_root.nbytes)
        # W = 0. The moments beside it only need to be finite, and near the cloud for precision.
        memset(self.sums.data, 0, self.sums.nbytes)
        memcpy(self.sums.data, self.proposal.data, self.sample_mean.nbytes)
        set_real(self.kernels, self.sums.data, self.n_states * (self.n_states + 1), -INFINITY)

        for batch in range(self.n_parts):
            status = status or self.draw(batch, sensor, &is_informative)
            if is_informative:
                status = status or self.compute(self.accumulate, self.sums)
                if batch >= self.n_fixed:
                    status = status or self.compute(self.refit, self.proposal)
        memcpy(self.last_root.data, root, self.last_root.nbytes)
        return status or self.close_step()
