"""Stratified resampling: one draw in each of n equal strata."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core.streams cimport Words, next_below, open_words


cdef class Stratified(Resampler):
    """Never has more variance than multinomial resampling, whatever the order of the particles."""

    name = "stratified"

    cdef void choose(self, const Resampling* job) noexcept nogil:
        cdef Words words
        cdef int32_t j, parent = 0
        cdef uint64_t point, stratum = job.kernels.cumulate(job.weights, job.cumulative) // job.n
        open_words(&words, job.kernels, job.key)
        for j in range(job.n):
            point = j * stratum + next_below(&words, stratum)
            while job.cumulative[parent] <= point:
                parent += 1
            job.ancestors[j] = parent
