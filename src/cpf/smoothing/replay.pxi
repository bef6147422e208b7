"""The forward pass of a smoother: a copy of a filter, stepped through a series."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from cpf.core._core cimport array_data, raise_status

import copy

from cpf.core.series import index_of, read_series
from cpf.core.validation import check_memory
from cpf.errors import DegenerateWeightsError, ModelError


@cython.final
cdef class Replay:
    def __cinit__(self, Filter original not None, ys, u, dt, sensor):
        self.filter = copy.copy(original)
        self.filter.check()
        self.series = read_series(self.filter.model, ys, u, dt, sensor, self.filter.dtype)
        self.length = len(self.series.ys)
        self.notes = dict(
            names=self.filter.model.names, index=index_of(ys), first_step=self.filter.k[0] + 1
        )
        self.contexts = self.history(self.filter.context.shape[0])

    cdef Buffer history(self, Py_ssize_t width, dtype=None):
        dtype = self.filter.dtype if dtype is None else dtype
        # A smoother holds up to three of these.
        check_memory(3 * dtype.itemsize * self.length * width, f"smoothing {self.length} steps")
        return Buffer((self.length, width), dtype)

    cdef int advance(self, Py_ssize_t t) except -1:
        cdef Filter owner = self.filter
        cdef int status, sensor = (<int32_t*>array_data(self.series.sensors))[t]
        cdef Py_ssize_t size = owner.kernels.real_size
        y, u, dt = self.series.ys[t], self.series.u[t], self.series.dt[t : t + 1]
        memcpy(owner.y.data, array_data(y), y.nbytes)
        memcpy(owner.given.data, array_data(dt), size)
        memcpy(<char*>owner.given.data + size, array_data(u), u.nbytes)
        with nogil:
            status = owner.transact(True, sensor)
        try:
            raise_status(status)
        except (DegenerateWeightsError, ModelError) as error:
            error.args = (f"at ys[{t}]: {error}",)
            raise
        memcpy(row_of(self.contexts, t, self.length), owner.context.data, owner.context.nbytes)
        return PyErr_CheckSignals()

    cdef void recall(self, Py_ssize_t t) noexcept nogil:
        memcpy(
            self.filter.context.data, row_of(self.contexts, t, self.length),
            self.filter.context.nbytes,
        )
