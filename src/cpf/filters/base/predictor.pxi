"""What a filter expects a sensor to report, and how far a measurement lies from that."""

from libc.math cimport INFINITY, M_PI, fabs, floor, isfinite, isnan, sqrt

from cpf.core._core cimport data_of, status_for
from cpf.core.kernels cimport get_real

import numpy as np

from cpf.errors import ModelError

cdef int NO_SPREAD = status_for(
    ModelError,
    "the predicted measurement has no finite variance, so no distance from it can be measured; "
    "noise with such heavy tails needs no gate",
)
# Less than this share of an entry's variance, given the entries before it, is rounding.
cdef double LEAST_SHARE = 1e-13


cdef inline double on_circle(double angle) noexcept nogil:
    return angle - 2 * M_PI * floor(angle / (2 * M_PI) + 0.5)


cdef class Predictor:
    cdef int set_up(self, sensor) except -1:
        self.size, self.owned = sensor.size, []
        self.mean = <double*>data_of(self.allocate(self.size, np.float64))
        self.cov = <double*>data_of(self.allocate((self.size, self.size), np.float64))
        self.work = <double*>data_of(self.allocate((self.size + 2, self.size), np.float64))
        cdef Buffer flags = self.allocate(self.size, np.uint8)
        flags.array[list(sensor.angles)] = 1
        self.is_angle = <uint8_t*>flags.data
        return 0

    cdef Buffer allocate(self, shape, dtype):
        cdef Buffer buffer = Buffer(shape, dtype)
        self.owned.append(buffer)
        return buffer

    cdef int compute(self) noexcept nogil:
        return 0

    cdef int measure(self, const Kernels* kernels, const void* y) noexcept nogil:
        """By Cholesky's factor, a row at a time. A missing entry has a column of zeros."""
        cdef int i, j, k, m = self.size
        cdef double* root = self.work
        cdef double* whitened = self.work + m * m
        cdef double entry, residual, squares = 0
        for i in range(m):
            root[i * m + i] = whitened[i] = 0
            if isnan(get_real(kernels, y, i)):
                continue
            if not (isfinite(self.mean[i]) and isfinite(self.cov[i * m + i])):
                return NO_SPREAD
            residual = get_real(kernels, y, i) - self.mean[i]
            residual = on_circle(residual) if self.is_angle[i] else residual
            for j in range(i):
                root[i * m + j] = 0
                if root[j * m + j] > 0:
                    entry = self.cov[i * m + j]
                    for k in range(j):
                        entry -= root[i * m + k] * root[j * m + k]
                    root[i * m + j] = entry / root[j * m + j]
                    residual -= root[i * m + j] * whitened[j]
            entry = self.cov[i * m + i]
            for k in range(i):
                entry -= root[i * m + k] * root[i * m + k]
            if entry > LEAST_SHARE * self.cov[i * m + i]:
                root[i * m + i] = sqrt(entry)
                whitened[i] = residual / root[i * m + i]
                squares += whitened[i] * whitened[i]
            elif fabs(residual) > 1e-6 * (fabs(self.mean[i]) + sqrt(self.cov[i * m + i])):
                squares = INFINITY
        self.distance = sqrt(squares)
        return 0
