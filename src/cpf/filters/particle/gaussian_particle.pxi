"""The Gaussian particle filter (Kotecha and Djuric)."""

from cpf.core._core cimport Routine
from cpf.core.kernels cimport cpf_no_cloud

from cpf.filters.particle.kernel_formulas import gaussian_transition_formula
from cpf.model.formulas import initial_formula, likelihood_formulas, transition_formula


cdef class GaussianParticleFilter(SamplingFilter):
    """Keeps only the mean and covariance of each posterior, and draws the next cloud from them.

    That takes the place of resampling, and counts in `n_resamplings`. The cloud cannot collapse
    onto a few points, and nothing is linearised, but a posterior with several modes is lost.

    Parameters
    ----------
    model, n_particles, seed, dtype, threads, compiled
        As for `ParticleFilter`. The state must be continuous.
    """

    cdef const Routine* gaussian_transition

    def __init__(
        self, model, n_particles, seed=None, *, dtype="float64", threads=1, compiled=False
    ):
        """See the class."""
        options = dict(n_particles=n_particles, dtype=dtype, threads=threads, compiled=compiled)
        self.setup(model, dtype, seed, options)
        self.choose_resampling("systematic", 1, None)
        self.build_cloud(
            n_particles, threads, initial_formula(model), transition_formula(model),
            likelihood_formulas(model),
        )
        self._bindings.update({"cloud.mean": self.mean_buffer, "cloud.cov": self.cov_buffer})
        self.gaussian_transition = self.compile(
            "gaussian_transition", [gaussian_transition_formula(model)]
        )
        self.start()

    cdef int _predict(self) noexcept nogil:
        return self.redraw_and_propagate(NULL)

    cdef int _step(self, int sensor) noexcept nogil:
        return self.redraw_and_propagate(self.likelihoods + sensor)

    cdef int redraw_and_propagate(self, const Routine* likelihood) noexcept nogil:
        if self.pool.clouds.current.even:
            return self.run_pass(self.transition, likelihood)
        # x_prev ~ N(mean, cov), x ~ p(x | x_prev), and w = p(y | x)
        self.refresh_covariance()
        self.pool.clouds.current = cpf_no_cloud()
        self.resamplings[NOW] += 1
        return self.run_pass(self.gaussian_transition, likelihood)
