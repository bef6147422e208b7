from cpf.core._core cimport Buffer, Routine


cdef class RegularizedFilter(SamplingFilter):
    cdef readonly str kernel
    cdef readonly double bandwidth
    cdef readonly bint shrink
    cdef Buffer spread  # the covariance that scales the kernel
    cdef const Routine* jittered_transition
    cdef const Routine* jittered_proposals  # by sensor

    # For __init__, after build_cloud(). Returns the `Kernel`.
    cdef build_kernel(self, kernel, bandwidth, shrink)
    cdef int resample_smoothly(self, const Routine* jittered, const Routine* then) noexcept nogil
