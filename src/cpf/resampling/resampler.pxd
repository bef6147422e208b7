from libc.stdint cimport int32_t

from cpf.core._core cimport Buffer
from cpf.core.kernels cimport Kernels, cpf_resampling


cdef class Resampler:
    # The offspring carry unequal weights, and n must be the number of weights.
    cdef readonly bint keeps_weights
    cdef const Kernels* doubles

    # For a job that chooses n of count particles.
    cdef Buffer make_scratch(self, int32_t count, int32_t n)
    # Fills in the ancestors, and returns how many particles were replaced. `kernels` are those of
    # the weights' width, and `job.cumulative` is scratch.
    cdef int32_t choose(self, const Kernels* kernels, cpf_resampling* job) noexcept nogil
    # choose(), for a method that needs only the cumulative weights.
    cdef void draw(self, cpf_resampling* job) noexcept nogil
    # With keeps_weights, after choose(): writes the offspring's log weights, perhaps over the
    # scratch.
    cdef void reweigh(
        self, const Kernels* kernels, const cpf_resampling* job, void* log_weights
    ) noexcept nogil
