"""The regularised particle filter (Musso et al.; Arulampalam et al., Algorithm 6)."""

from libc.string cimport memcpy

from cpf.filters.particle.kernel_formulas import after_jitter, choose_kernel
from cpf.filters.proposals import proposal_formulas, resolve
from cpf.model.formulas import initial_formula, likelihood_formulas, transition_formula


cdef class RegularizedFilter(SamplingFilter):
    """Resamples from a kernel density estimate, so that copies of a particle do not coincide.

    It keeps a cloud alive where the process noise is small or absent. The kernel is shaped by the
    cloud's covariance, which may be singular. Discrete states are left as they are. The jitter
    knows nothing of bounds, so write a positive state as its logarithm.

    Parameters
    ----------
    model, n_particles, seed, resampler, ess_threshold, resample_every, proposal
        As for `ParticleFilter`.
    dtype, threads, compiled
        As for `ParticleFilter`.
    kernel : {"epanechnikov", "gaussian"}
    bandwidth : float, optional
        In the cloud's standard deviations. By default, the optimal one for a normal cloud.
    shrink : bool
        Pull particles towards the mean by as much as keeps the covariance (Liu and West), which
        the jitter otherwise widens at each resampling. It caps the bandwidth at the cloud's own.
    """

    def __init__(
        self, model, n_particles, seed=None, *, kernel="epanechnikov", bandwidth=None, shrink=False,
        resampler="systematic", ess_threshold=None, resample_every=None, proposal=None,
        dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        options = dict(
            n_particles=n_particles, kernel=kernel, bandwidth=bandwidth, shrink=shrink,
            resampler=resampler, ess_threshold=ess_threshold, resample_every=resample_every,
            proposal=proposal, dtype=dtype, threads=threads, compiled=compiled,
        )
        self.setup(model, dtype, seed, options)
        self.choose_resampling(resampler, ess_threshold, resample_every)
        self.build_cloud(
            n_particles, threads, initial_formula(model), transition_formula(model),
            likelihood_formulas(model), guided=proposal is not None,
        )
        chosen = self.build_kernel(kernel, bandwidth, shrink)
        if self.guided:
            options["proposal"] = proposal = resolve(model, proposal)
            formulas = proposal_formulas(model, proposal)
            self.proposals = self.compile("proposal", formulas)
            self.jittered_proposals = self.compile(
                "jittered_proposal", [after_jitter(model, chosen, formula) for formula in formulas]
            )
        self.start()

    cdef build_kernel(self, kernel, bandwidth, shrink):
        chosen = choose_kernel(self.model, self.n_particles, kernel, bandwidth, shrink)
        self.kernel, self.bandwidth, self.shrink = str(kernel), chosen.bandwidth, shrink
        self.spread = self.allocate(self.cov_buffer.shape)
        self._bindings.update({"cloud.mean": self.mean_buffer, "cloud.cov": self.spread})
        self.jittered_transition = self.compile(
            "jittered_transition",
            [after_jitter(self.model, chosen, transition_formula(self.model))],
        )
        return chosen

    cdef int _predict(self) noexcept nogil:
        self.begin_predict()
        if self.resampling_is_due():
            return self.resample_smoothly(self.jittered_transition, NULL)
        return self.propagate()

    cdef int _step(self, int sensor) noexcept nogil:
        if not self.resampling_is_due():
            return self.propose(sensor) if self.guided else self.propagate_and_reweigh(sensor)
        if self.guided:
            return self.resample_smoothly(self.jittered_proposals + sensor, NULL)
        return self.resample_smoothly(self.jittered_transition, self.likelihoods + sensor)

    cdef int resample_smoothly(self, const Routine* jittered, const Routine* then) noexcept nogil:
        """D D' = the weighted cloud's covariance; resample; x += h D e, with e from the kernel.

        The jitter is the start of the routine that follows it, which saves a pass.
        """
        cdef bint has_moved = self.pool.clouds.current.columns != self.pool.clouds.committed.columns
        if self.cov_is_stale or has_moved:
            self.pool.covariance(self.n_states, self.spread.data)
        else:
            memcpy(self.spread.data, self.cov_buffer.data, self.spread.nbytes)
        return self.resample() or self.run_pass(jittered, then)
