"""The auxiliary particle filter (Pitt and Shephard; Arulampalam et al., Algorithm 5)."""

from cpf.core._core cimport Routine
from cpf.core.kernels cimport cpf_hold

from cpf.core.validation import check_choice, check_flag
from cpf.filters.particle.auxiliary_formulas import correction_formula, look_ahead_formula
from cpf.model.formulas import initial_formula, likelihood_formulas, transition_formula


cdef class AuxiliaryFilter(SamplingFilter):
    """Chooses each step's parents by how well a look ahead explains the new measurement.

    It gains where the process noise is small beside the sensor's, and loses where it is large. If
    the look ahead gives any particle a likelihood of zero, which its offspring need not share, that
    step is a bootstrap step.

    Parameters
    ----------
    model, n_particles, seed, resampler, dtype, threads, compiled
        As for `ParticleFilter`.
    mu : {"mean", "sample"}
        The point that stands for a particle's next state: the transition's mean (with anything it
        takes from ``draw`` at its median), or a sample. A sample converges slowly unless the
        sensor's noise is wider than the prediction.
    second_resampling : bool
        Also resample after the weighing, as the original algorithm does. It only adds noise.
    """

    cdef readonly str mu
    cdef readonly bint second_resampling
    cdef const Routine* look_aheads  # by sensor
    cdef const Routine* corrections

    def __init__(
        self, model, n_particles, seed=None, *, mu="mean", second_resampling=False,
        resampler="systematic", dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        options = dict(
            n_particles=n_particles, mu=mu, second_resampling=second_resampling,
            resampler=resampler, dtype=dtype, threads=threads, compiled=compiled,
        )
        self.setup(model, dtype, seed, options)
        self.mu = check_choice(mu, "mu", ("mean", "sample"))
        self.second_resampling = check_flag(second_resampling, "second_resampling")
        self.choose_resampling(resampler, 1, None)
        self.build_cloud(
            n_particles, threads, initial_formula(model), transition_formula(model),
            likelihood_formulas(model), guided=True, extra_columns=1, extra_clouds=1,
            extra_weights=1,
        )
        self.look_aheads = self.compile(
            "look_ahead", [look_ahead_formula(model, sensor, mu) for sensor in model.sensors]
        )
        self.corrections = self.compile(
            "correction", [correction_formula(model, sensor) for sensor in model.sensors]
        )
        self.start()

    cdef int _step(self, int sensor) noexcept nogil:
        cdef bint is_usable = False
        cdef int status = self.resample_if_due() if self.second_resampling else 0
        status = status or self.try_first_stage(sensor, &is_usable)
        if is_usable:
            return status or self.resample() or self.propagate_and_correct(sensor)
        if not self.second_resampling:
            status = status or self.resample_if_due()
        return status or self.propagate_and_reweigh(sensor)

    cdef int try_first_stage(self, int sensor, bint* is_usable) noexcept nogil:
        """w *= p(y | mu), unless that rules a particle out."""
        cpf_hold(&self.pool.clouds)
        cdef int status = self.pool.run_pass(self.look_aheads + sensor, NULL, self.streams)
        status = self.kernels.settle_first_stage(
            &self.pool.clouds, status, self.pool.column(self.n_states), self.n_particles, is_usable
        )
        if status == 0 and is_usable[0]:
            self.add_log_likelihood(self.pool.evidence)
        return status

    cdef int propagate_and_correct(self, int sensor) noexcept nogil:
        """x ~ p(x | parent), and w = p(y | x) / p(y | mu)."""
        return self.run_pass(self.corrections + sensor, NULL)
