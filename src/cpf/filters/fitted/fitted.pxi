"""What the filters share that draw a cloud in parts, each from a Gaussian fitted as they go."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cpf.core._core cimport data_of, prepare
from cpf.core.kernels cimport (
    CPF_DEGENERATE,
    CPF_GROUP,
    CPF_NO_BUFFER,
    Kernels,
    cpf_hold,
    cpf_open_words,
    cpf_return_to_held,
    cpf_words,
    real_at,
    set_real,
)
from cpf.core.streams cimport next_stream

import numpy as np

from cpf.core.validation import check_real
from cpf.filters.base.transitions import require_continuous
from cpf.filters.fitted import formulas
from cpf.filters.particle.spread import check_state_count
from cpf.model.formulas import initial_formula, likelihood_formulas, transition_formula

cdef double NS_A_PART = 500


cdef class FittedProposalFilter(SamplingFilter):
    """The base of `PopulationMonteCarloFilter` and `AdaptiveImportanceFilter`.

    Every particle has its own parent, and the parts' weights are pooled as they are, each with its
    proposal's normalising factor, so the cloud and the log-likelihood stay consistent.
    """

    cdef int build_parents(self, n_particles, resampler, threads) except -1:
        check_state_count(self.model, "a fitted proposal", 32)
        require_continuous(self.model, "a Gaussian proposal")
        self.choose_resampling(resampler, 1, None)
        if self.resampler.keeps_weights:
            raise ValueError(
                f"this filter needs parents of equal weight, which {self.resampler.name} "
                "resampling does not give; choose another resampler"
            )
        return self.build_cloud(
            n_particles, threads, initial_formula(self.model), transition_formula(self.model),
            likelihood_formulas(self.model), guided=True,
        )

    cdef int build_proposal(
        self, int32_t n_parts, start_std, defensive, double noise_scale
    ) except -1:
        model, n = self.model, self.n_states
        self._options["start_std"] = start_std = formulas.check_start_std(start_std, n)
        self._options["defensive"] = self.defensive = check_real(defensive, "defensive", 0, 1)
        self._bindings["start"] = self.first = self.allocate(n + n * n)
        self._bindings["proposal"] = self.proposal = self.allocate(n + n * n)
        self._bindings["sample.mean"] = self.sample_mean = self.allocate(n)
        self._bindings["sample.cov"] = self.sample_cov = self.allocate(n * n)
        self._bindings["sample.log_weight"] = self.sample_log_weight = self.allocate(1)
        self.draws = self.compile(
            "draw", [formulas.draw_formula(model, one, self.defensive) for one in model.sensors]
        )
        self.centre = self.compile("centre", [formulas.centre_formula(model)])
        if start_std is None:
            self.widened = self.compile("widened", [formulas.widened_formula(model, noise_scale)])
        self.opening = self.routines([formulas.first_proposal(n, start_std, self.dtype)])

        self.n_parts = n_parts
        self.cost += NS_A_PART * n_parts
        self.parents = <int32_t*>data_of(self.allocate(self.n_particles + CPF_GROUP, np.int32))
        self.population = CloudPool(
            (self.n_particles + n_parts - 1) // n_parts, n, self.sample_mean, n, model.angles,
            self.pool.team, 2, 1, False,
        )
        self.owned.append(self.population)
        return 0

    cdef int open_step(self) noexcept nogil:
        """Resamples, and starts the proposal at the predictive mean."""
        cpf_hold(&self.pool.clouds)
        cdef int status = self.pool.run_pass(self.centre, NULL, self.streams)
        memcpy(self.sample_mean.data, self.pool.mean, self.sample_mean.nbytes)
        cpf_return_to_held(&self.pool.clouds)
        status = status or self.choose_parents()
        if status == 0 and self.widened != NULL:
            status = self.measure_width()
        cpf_return_to_held(&self.pool.clouds)
        self.drawn = self.pool.spare()
        status = status or self.compute(self.opening, self.first)
        memcpy(self.proposal.data, self.first.data, self.first.nbytes)
        return status

    cdef int measure_width(self) noexcept nogil:
        """The covariance of the widened prediction, about the predictive mean."""
        cdef int status = self.pool.run_pass(self.widened, NULL, self.streams)
        if status == 0:
            memcpy(self.pool.mean, self.sample_mean.data, self.sample_mean.nbytes)
            self.pool.covariance(self.n_states, self.sample_cov.data)
        return status

    cdef int choose_parents(self) noexcept nogil:
        """In random order, so that each part is a fair sample of the last posterior."""
        cdef cpf_words words
        cdef int status = self.resample()
        cpf_open_words(&words, next_stream(self.streams))
        self.kernels.shuffle(&words, self.pool.ancestors, self.n_particles, self.parents)
        return status

    cdef int draw(self, int32_t part, int sensor, bint* is_informative) noexcept nogil:
        cdef const Kernels* kernels = self.kernels
        cdef int32_t first = <int64_t>self.n_particles * part // self.n_parts
        cdef int32_t i, size = <int64_t>self.n_particles * (part + 1) // self.n_parts - first
        cdef void* log_weights = real_at(
            kernels, self.pool.weight_buffers[self.drawn.weights].log, first
        )
        cdef void* columns = real_at(kernels, self.pool.column_buffers[self.drawn.columns], first)
        self.population.clouds.current = cpf_cloud(
            columns=0, weights=CPF_NO_BUFFER, even=True, chosen=False
        )
        self.population.count = self.population.weight_buffers[0].count = size
        for i in range(self.n_states):
            kernels.gather(
                self.pool.column(i), self.parents + first, size, self.population.column(i)
            )

        cdef int status = self.population.run_pass(self.draws + sensor, NULL, self.streams)
        is_informative[0] = status == 0
        if status == 0:
            memcpy(log_weights, self.population.weights().log, size * kernels.real_size)
            memcpy(self.sample_log_weight.data, self.population.evidence, kernels.real_size)
            self.population.covariance(self.n_states, self.sample_cov.data)
        elif status == CPF_DEGENERATE:  # the parents stand in, with no weight
            for i in range(size):
                set_real(kernels, log_weights, i, -INFINITY)
        else:
            return status
        for i in range(self.n_states):
            memcpy(
                real_at(kernels, columns, i * self.pool.stride), self.population.column(i),
                size * kernels.real_size,
            )
        return 0

    cdef int close_step(self) noexcept nogil:
        cdef int status = self.pool.adopt(self.drawn)
        if status == 0:
            self.add_log_likelihood(self.pool.evidence)
            self.note_ess()
        return status

    cdef int compute(self, const Routine* routine, Buffer target) noexcept nogil:
        """Runs a scalar program, and stores its outputs."""
        cdef int status = prepare(routine)
        memcpy(target.data, routine.scalars, target.nbytes)
        return status
