from libc.stdint cimport int32_t

from cpf.core._core cimport Buffer, CloudPool, Routine
from cpf.core.kernels cimport cpf_cloud
from cpf.filters.particle._particle cimport SamplingFilter


cdef class FittedProposalFilter(SamplingFilter):
    cdef readonly double defensive
    cdef int32_t n_parts
    cdef CloudPool population  # the part being drawn
    cdef Buffer first, proposal  # each a mean and a square root
    cdef Buffer sample_mean, sample_cov, sample_log_weight
    cdef int32_t* parents
    cdef cpf_cloud drawn  # where the parts are pooled

    cdef const Routine* centre
    cdef const Routine* widened  # NULL if the starting width is given
    cdef const Routine* opening
    cdef const Routine* draws  # by sensor

    # For __init__: setup(), build_parents(), build_proposal(), start().
    cdef int build_parents(self, n_particles, resampler, threads) except -1
    cdef int build_proposal(
        self, int32_t n_parts, start_std, defensive, double noise_scale
    ) except -1

    # A step is open_step(), draw() for each part in turn, and close_step(). Each returns a status.
    cdef int open_step(self) noexcept nogil
    # Unless no particle of the part has any weight, sets `is_informative` and the sample's moments.
    cdef int draw(self, int32_t part, int sensor, bint* is_informative) noexcept nogil
    cdef int close_step(self) noexcept nogil

    cdef int measure_width(self) noexcept nogil
    cdef int choose_parents(self) noexcept nogil
    cdef int compute(self, const Routine* routine, Buffer target) noexcept nogil
