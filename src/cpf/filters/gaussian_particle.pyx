"""The Gaussian particle filter (Kotecha and Djuric)."""

from cpf.core.cloud cimport Cloud
from cpf.core.program cimport Routine
from cpf.filters.sampling cimport SamplingFilter

from cpf.filters.kernel_stages import gaussian_transition_stage
from cpf.model.stages import initial_stage, likelihood_stages, transition_stage


cdef class GaussianParticleFilter(SamplingFilter):
    """Keeps only the mean and covariance of each posterior, and draws the next cloud from them.

    That takes the place of resampling, and counts in `n_resamplings`. The cloud cannot collapse
    onto a few points, and nothing is linearised, but a posterior with several modes is lost.

    Parameters
    ----------
    model, n_particles, seed, dtype, threads
        As for `ParticleFilter`. The state must be continuous.
    """

    cdef const Routine* gaussian_transition

    def __init__(self, model, n_particles, seed=None, *, dtype="float64", threads=1):
        self.setup(model, dtype, seed, dict(n_particles=n_particles, dtype=dtype, threads=threads))
        self.choose_resampling("systematic", 1, None)
        self.build_cloud(
            n_particles, threads, initial_stage(model), transition_stage(model),
            likelihood_stages(model),
        )
        self._bindings.update({"cloud.mean": self.mean_buffer, "cloud.cov": self.cov_buffer})
        self.gaussian_transition = self.compile(
            "gaussian_transition", [gaussian_transition_stage(model)]
        )
        self.start()

    cdef int _predict(self) noexcept nogil:
        return self.move(NULL)

    cdef int _step(self, int sensor) noexcept nogil:
        return self.move(self.likelihoods + sensor)

    cdef int move(self, const Routine* likelihood) noexcept nogil:
        if self.pool.current.even:
            return self.sweep(self.transition, likelihood)
        # x_prev ~ N(mean, cov), x ~ p(x | x_prev), and w = p(y | x)
        self.refresh_covariance()
        self.pool.current = Cloud(NULL, NULL, NULL, True)
        self.resamplings[0] += 1
        return self.sweep(self.gaussian_transition, likelihood)
