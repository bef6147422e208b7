"""Progressive correction (Musso, Oudjane and Le Gland)."""

from libc.math cimport sqrt

from cpf.core._core cimport Buffer, Routine
from cpf.core.kernels cimport cpf_hold, cpf_release, cpf_return_to_held, set_real
from cpf.core.streams cimport Streams

from cpf.core.validation import check_integer, check_real
from cpf.filters.particle.kernel_formulas import jitter_formula
from cpf.filters.particle.progressive_formulas import measure_formula, temper_formula
from cpf.model.formulas import initial_formula, likelihood_formulas, transition_formula

# Bisecting the logarithm of this range so many times finds an exponent to within 9%.
cdef double LEAST_SHARE = 2.0 ** -64
cdef int BISECTIONS = 9


cdef class ProgressiveCorrectionFilter(RegularizedFilter):
    """Takes a sharp likelihood in several corrections, with a regularised resampling after each.

    Each weighs by a power of the likelihood, and the powers add up to 1. The cloud so closes in on
    a posterior that no particle was near. A measurement that is mild takes one correction.

    Parameters
    ----------
    model, n_particles, seed, resampler, ess_threshold, resample_every, dtype, threads, compiled
        As for `ParticleFilter`.
    ess_ratio : float
        Each correction takes the largest power that keeps this share of the ESS.
    max_stages : int
        The most corrections for one measurement. The last takes whatever power is left.
    kernel, bandwidth, shrink
        As for `RegularizedFilter`, but Gaussian and shrinking by default. The optimal bandwidth is
        too narrow to carry the cloud to a measurement several deviations out. If the posterior
        has one mode, a bandwidth of 0.8 does that far better.
    """

    cdef readonly double ess_ratio
    cdef readonly int max_stages
    cdef Buffer exponent
    cdef const Routine* measures  # by sensor
    cdef const Routine* temper
    cdef const Routine* jitter

    def __init__(
        self, model, n_particles, seed=None, *, ess_ratio=0.5, max_stages=25, kernel="gaussian",
        bandwidth=None, shrink=True, resampler="systematic", ess_threshold=None,
        resample_every=None, dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        options = dict(
            n_particles=n_particles, ess_ratio=ess_ratio, max_stages=max_stages, kernel=kernel,
            bandwidth=bandwidth, shrink=shrink, resampler=resampler, ess_threshold=ess_threshold,
            resample_every=resample_every, dtype=dtype, threads=threads, compiled=compiled,
        )
        self.setup(model, dtype, seed, options)
        self.ess_ratio = check_real(ess_ratio, "ess_ratio", 0, 0.99)
        self.max_stages = check_integer(max_stages, "max_stages", 1, 1000)
        self.choose_resampling(resampler, ess_threshold, resample_every)
        self.build_cloud(
            n_particles, threads, initial_formula(model), transition_formula(model),
            likelihood_formulas(model), guided=False, extra_columns=1, extra_clouds=1,
            extra_weights=1,
        )
        chosen = self.build_kernel(kernel, bandwidth, shrink)
        self._bindings["exponent"] = self.exponent = self.allocate(1)
        self.measures = self.compile(
            "measure", [measure_formula(model, sensor) for sensor in model.sensors]
        )
        self.temper = self.compile("temper", [temper_formula(model)])
        self.jitter = self.compile("jitter", [jitter_formula(model, chosen)])
        self.start()

    cdef int start(self) except -1:
        if self.jitter == NULL:
            raise TypeError("a ProgressiveCorrectionFilter must be built by its own __init__")
        return RegularizedFilter.start(self)

    cdef int _step(self, int sensor) noexcept nogil:
        return self._predict() or self._update(sensor)

    cdef int _update(self, int sensor) noexcept nogil:
        cdef double remaining = 1
        cdef int correction, status = self.measure(sensor)
        for correction in range(1, self.max_stages + 1):
            status = status or self.correct(&remaining, correction == self.max_stages)
            if status or remaining == 0:
                break
            status = self.resample_and_measure(sensor)
        return status

    cdef int measure(self, int sensor) noexcept nogil:
        """Notes each particle's likelihood, without weighing by it."""
        return self.run_pass(self.measures + sensor, NULL)

    cdef int resample_and_measure(self, int sensor) noexcept nogil:
        self.pool.covariance(self.n_states, self.spread.data)
        return self.resample() or self.run_pass(self.jitter, self.measures + sensor)

    cdef int correct(self, double* remaining, bint is_last) noexcept nogil:
        """Weighs by as much of the remaining power as the cloud can bear, and deducts it."""
        cdef double exponent = remaining[0], least_ess = self.ess_ratio * self.effective_size[0]
        cpf_hold(&self.pool.clouds)
        cdef int status = self.attempt(exponent)
        if status == 0 and not is_last and self.effective_size[0] < least_ess:
            status = self.search(&exponent) or self.attempt(exponent)
        if status == 0:
            cpf_release(&self.pool.clouds)
            self.add_log_likelihood(self.pool.evidence)
            remaining[0] -= exponent
        return status

    cdef int search(self, double* exponent) noexcept nogil:
        """Lowers an exponent that has just been tried and left too small an ESS."""
        cdef double high = exponent[0], low = high * LEAST_SHARE, middle
        cdef double ess_at_high = self.effective_size[0]
        # No power saves the particles of zero likelihood, so their loss does not count.
        cdef int _bisection, status = self.attempt(0)
        cdef double least_ess = self.ess_ratio * self.effective_size[0]
        if ess_at_high >= least_ess:
            return status
        for _bisection in range(BISECTIONS):
            middle = sqrt(low * high)
            status = status or self.attempt(middle)
            if self.effective_size[0] >= least_ess:
                low = middle
            else:
                high = middle
        exponent[0] = low
        return status

    cdef int attempt(self, double exponent) noexcept nogil:
        """Makes the held cloud, weighed by the likelihood to this power, the current one."""
        cdef Streams unused = Streams(0, 0)
        set_real(self.kernels, self.exponent.data, 0, exponent)
        cpf_return_to_held(&self.pool.clouds)
        cdef int status = self.pool.run_pass(self.temper, NULL, &unused)
        self.note_ess()
        return status
