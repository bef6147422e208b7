from cpf.core._core cimport Buffer
from cpf.core.kernels cimport Kernels


# Copies a scan into `out`, and returns its length. One that is too long for `out` is only measured.
cdef Py_ssize_t read_ranges(const Kernels* kernels, ranges, Buffer out) except -1
