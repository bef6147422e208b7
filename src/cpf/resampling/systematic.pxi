"""Systematic resampling: one draw places a comb of evenly spaced points."""


cdef class Systematic(Resampler):
    """The fastest resampler. A particle gets its expected number of copies, rounded up or down."""

    name = "systematic"

    cdef Buffer make_scratch(self, int32_t count, int32_t n):
        return Buffer(0, np.int32)

    cdef int32_t choose(self, const Kernels* kernels, cpf_resampling* job) noexcept nogil:
        kernels.systematic(job)
        return job.n
