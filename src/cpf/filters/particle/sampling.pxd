from libc.stdint cimport int32_t, int64_t, uint64_t

from cpf.core._core cimport Routine
from cpf.filters.base._base cimport CloudFilter
from cpf.resampling._resampling cimport Resampler


cdef enum:
    NOW, BEFORE_PREDICT


cdef class SamplingFilter(CloudFilter):
    cdef readonly int n_particles, threads
    cdef readonly Resampler resampler
    cdef readonly object ess_threshold, resample_every
    cdef readonly dict _formulas  # by name, a list of what was compiled; the C export prints them

    cdef const Routine* initial
    cdef const Routine* transition
    cdef const Routine* likelihoods  # by sensor
    cdef const Routine* proposals  # by sensor, if the filter has any

    # _step needs y to move the particles. An update straight after a predict then takes the
    # predict back and makes the whole step.
    cdef bint guided
    cdef bint only_predicted
    cdef int32_t* scratch  # the resampler's
    cdef double least_ess
    cdef int64_t period
    cdef double* resamplings  # NOW, and BEFORE_PREDICT
    cdef uint64_t* streams_before_predict

    # For __init__: setup(), choose_resampling(), build_cloud(), compile() for any more, start().
    cdef int choose_resampling(self, resampler, ess_threshold, resample_every) except -1
    cdef int build_cloud(
        self, n_particles, threads, initial, transition, list likelihoods, bint guided=*,
        int extra_columns=*, int extra_clouds=*, int extra_weights=*
    ) except -1
    cdef const Routine* compile(self, str name, list formulas) except NULL

    # The phases of a step. Each returns a status.
    cdef bint resampling_is_due(self) noexcept nogil
    cdef int resample(self) noexcept nogil  # the next pass gathers the chosen particles
    cdef int resample_if_due(self) noexcept nogil
    cdef int propagate(self) noexcept nogil  # x ~ p(x | x_prev)
    cdef int reweigh(self, int sensor) noexcept nogil  # w *= p(y | x)
    cdef int propagate_and_reweigh(self, int sensor) noexcept nogil  # both, in one pass
    # x ~ q(x | x_prev, y), and w *= p(y | x) p(x | x_prev) / q(x | x_prev, y)
    cdef int propose(self, int sensor) noexcept nogil
    # Any other. Whatever weight it leaves counts towards the log-likelihood.
    cdef int run_pass(self, const Routine* first, const Routine* second) noexcept nogil
    cdef void note_ess(self) noexcept nogil

    cdef void begin_predict(self) noexcept nogil
    cdef int take_back_predict(self) noexcept nogil
    cdef int restore_cloud(self, columns, log_weights, bint even) except -1
