"""What all resamplers share. Their plain loops are in csrc/kernels, for exports."""

from cpf.core._core cimport kernels_for
from cpf.core.kernels cimport cpf_scratch_size

import numpy as np

from cpf.core.signatures import ConstructorSignature


cdef class Resampler:
    """A way to choose ancestors. It holds only its options, so filters may share one."""

    __signature__ = ConstructorSignature()
    name = ""

    def __cinit__(self):
        self.doubles = kernels_for(np.dtype(np.float64))

    def __init__(self):
        """See the class."""

    cdef Buffer make_scratch(self, int32_t count, int32_t n):
        return Buffer(cpf_scratch_size(count, n), np.int32)

    cdef int32_t choose(self, const Kernels* kernels, cpf_resampling* job) noexcept nogil:
        kernels.cumulate(job.weights, job.cumulative, job.team)
        self.draw(job)
        return job.n

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        pass

    cdef void reweigh(
        self, const Kernels* kernels, const cpf_resampling* job, void* log_weights
    ) noexcept nogil:
        pass

    def _options(self):
        return ()

    def __reduce__(self):
        return type(self), self._options()

    def __repr__(self):
        return f"{type(self).__name__}({', '.join(map(repr, self._options()))})"
