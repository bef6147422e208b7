"""What all resamplers share."""


cdef class Resampler:
    """A way to choose ancestors. It holds only its options, so filters may share one."""

    name = ""

    cdef void choose(self, const Resampling* job) noexcept nogil:
        pass

    cdef int32_t reweigh(self, const Resampling* job, void* log_weights) noexcept nogil:
        return job.n

    def _options(self):
        return ()

    def __reduce__(self):
        return type(self), self._options()

    def __repr__(self):
        return f"{type(self).__name__}({', '.join(map(repr, self._options()))})"
