from libc.stdint cimport int64_t, uint64_t

from cpf.core._core cimport CloudPool, Routine
from cpf.filters.base._base cimport Filter
from cpf.resampling._resampling cimport Resampler


cdef class SamplingFilter(Filter):
    cdef CloudPool pool
    cdef readonly int n_particles, threads
    cdef readonly Resampler resampler
    cdef readonly object ess_threshold, resample_every
    cdef readonly dict _formulas  # by name, a list of what was compiled; the C export prints them

    cdef const Routine* initial
    cdef const Routine* transition
    cdef const Routine* likelihoods  # by sensor

    # _step needs y to move the particles. An update straight after a predict then takes the
    # predict back and makes the whole step.
    cdef bint guided
    cdef bint only_predicted
    cdef double least_ess
    cdef int64_t period
    cdef double* resamplings  # now, and before the last predict
    cdef uint64_t* streams_before_predict

    # For __init__: setup(), choose_resampling(), build_cloud(), compile() for more formulas, start().
    cdef int choose_resampling(self, resampler, ess_threshold, resample_every) except -1
    cdef int build_cloud(
        self, n_particles, threads, initial, transition, list likelihoods, bint guided=*,
        int extra_columns=*, int extra_clouds=*, int extra_weights=*
    ) except -1
    cdef const Routine* compile(self, str name, list formulas) except NULL

    # The phases of a step. Each returns a status.
    cdef bint resampling_is_due(self) noexcept nogil
    cdef int resample(self) noexcept nogil  # the next sweep gathers the chosen particles
    cdef int resample_if_due(self) noexcept nogil
    cdef int sweep(self, const Routine* first, const Routine* second) noexcept nogil
    cdef void note_ess(self) noexcept nogil
    cdef int restore_cloud(self, columns, log_weights, bint even) except -1
