from libc.stdint cimport int32_t, uint64_t

from cpf.core._core cimport cpf_team
from cpf.core.kernels cimport Kernels, cpf_key, cpf_weights


cdef struct Resampling:
    const Kernels* kernels
    cpf_team* team
    const cpf_weights* weights  # normalised
    cpf_key key
    int32_t n  # ancestors to choose
    int32_t* ancestors
    uint64_t* cumulative  # scratch, an entry for each weight


cdef class Resampler:
    # The offspring carry unequal weights, and n must be the number of weights.
    cdef readonly bint keeps_weights

    cdef void choose(self, const Resampling* job) noexcept nogil
    # With keeps_weights, after choose(): writes the offspring's log weights, which may overwrite
    # the scratch, and returns how many particles were replaced.
    cdef int32_t reweigh(self, const Resampling* job, void* log_weights) noexcept nogil


cdef inline uint64_t weight_of(const Resampling* job, int32_t i) noexcept nogil:
    return job.cumulative[i] - (job.cumulative[i - 1] if i else 0)


cdef inline uint64_t largest_weight(const Resampling* job) noexcept nogil:
    cdef uint64_t largest = 0
    cdef int32_t i
    for i in range(job.weights.count):
        largest = max(largest, weight_of(job, i))
    return largest
