"""The probabilities of moving between finitely many states, computed a row at a time."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp, memcpy, memset

from cpf.core._core cimport BlockView, active_path, data_of, evaluate, kernels_for, status_for
from cpf.core.kernels cimport cpf_padded, get_real, real_at

import numpy as np

from cpf.errors import ModelError
from cpf.model.graph.nodes import topological

MAX_STORED_BYTES = 2**28

cdef int INVALID = status_for(
    ModelError,
    "the transition's density is NaN or infinite from one of the states: look for a logarithm or "
    "root of a negative number, or a division by zero",
)


@cython.final
cdef class TransitionMatrix:
    """A row is computed when first needed, and kept until a k, u, dt or p that it reads changes.

    Past MAX_STORED_BYTES no rows are kept, so that memory grows only with the number of states.
    """

    cdef Buffer allocate(self, shape, dtype):
        cdef Buffer buffer = Buffer(shape, dtype)
        self.owned.append(buffer)
        self.nbytes += buffer.nbytes
        return buffer

    cdef int set_up(
        self, cpf_columns states, int32_t count, formulas, dict bindings, bint compiled
    ) except -1:
        source_formula, row_formula = formulas
        cdef Py_ssize_t i, padded = cpf_padded(count), width = len(source_formula.columns)
        self.context = bindings["k"][0]
        dtype = self.context.dtype
        self.kernels = kernels_for(dtype)
        self.markov = cpf_markov_table(active_path(), 8 * dtype.itemsize)
        self.owned, self.states, self.count = [], states, count

        self.source = self.allocate(width, dtype)
        self.sources = cpf_columns(data_of(self.allocate((width, padded), dtype)), padded, width)
        bindings, columns = {**bindings, "source": self.source}, {"x": states.n_columns}
        self.source_program = Program(source_formula, dtype, bindings, columns, compiled=compiled)
        self.row_program = Program(row_formula, dtype, bindings, columns, compiled=compiled)
        self.nbytes += self.source_program.nbytes + self.row_program.nbytes
        self.cost = count * (100 + count * (2 + self.row_program.cost))

        # A callback may read anything, so nothing that it gave is used for a second step.
        self.calls_out, self.is_stale = self.source_program.c.n_calls > 0, True
        nodes = topological([*source_formula.outputs, *row_formula.outputs])
        inputs = [node.value for node in nodes if node.op == "input"]
        places = [bindings[name][1] + j for name, j in inputs if name in ("k", "dt", "u", "p")]
        self.watched = self.allocate(len(places), np.int32)
        self.watched.array[:] = places
        self.context_in_use = self.allocate(self.context.shape, dtype)

        self.is_stored = 2 * count * padded * dtype.itemsize <= MAX_STORED_BYTES
        cdef Py_ssize_t n_rows = count if self.is_stored else 1
        cdef void* logs = data_of(self.allocate((n_rows, padded), dtype))
        cdef void* plain = data_of(self.allocate((n_rows, padded), dtype))
        self.rows = <Masses*>data_of(self.allocate(n_rows * sizeof(Masses), "u1"))
        for i in range(n_rows):
            self.rows[i].log = real_at(self.kernels, logs, i * padded)
            self.rows[i].plain = real_at(self.kernels, plain, i * padded)
        self.is_ready = <uint8_t*>data_of(self.allocate(count, "u1"))
        self.vector.log = data_of(self.allocate(padded, dtype))
        self.vector.plain = data_of(self.allocate(padded, dtype))
        self.inflow.plain, self.inflow.count = data_of(self.allocate(padded, dtype)), count
        self.inflow.faint = <int32_t*>data_of(self.allocate(padded, np.int32))
        return 0

    cdef int begin_step(self) noexcept nogil:
        cdef const Kernels* kernels = self.kernels
        cdef const int32_t* watched = <int32_t*>self.watched.data
        cdef Py_ssize_t i
        for i in range(self.watched.nbytes // sizeof(int32_t)):
            self.is_stale |= 0 != memcmp(
                real_at(kernels, self.context.data, watched[i]),
                real_at(kernels, self.context_in_use.data, watched[i]), kernels.real_size,
            )
        if not (self.is_stale or self.calls_out):
            return 0
        memcpy(self.context_in_use.data, self.context.data, self.context.nbytes)
        memset(self.is_ready, 0, self.count)
        cdef int status = evaluate(
            &self.source_program.c, BlockView(self.states, NULL, self.sources, NULL), NULL,
            self.count,
        )
        self.is_stale = status != 0
        return status

    cdef int row(self, int32_t i, const Masses** row) noexcept nogil:
        cdef const Kernels* kernels = self.kernels
        cdef Masses* masses = self.rows + (i if self.is_stored else 0)
        cdef int j, status
        row[0] = masses
        if self.is_ready[i]:
            return 0
        for j in range(self.sources.n_columns):
            memcpy(
                real_at(kernels, self.source.data, j),
                real_at(kernels, self.sources.data, j * self.sources.stride + i), kernels.real_size,
            )
        status = evaluate(
            &self.row_program.c, BlockView(self.states, NULL, self.states, masses.log), NULL,
            self.count,
        )
        if not status and self.markov.normalise(masses, self.count):
            status = INVALID
        self.is_ready[i] = self.is_stored and not status
        return status

    cdef int load_vector(self, const void* log_weights) noexcept nogil:
        memcpy(self.vector.log, log_weights, self.count * self.kernels.real_size)
        return self.markov.normalise(&self.vector, self.count)

    cdef int forward(self, const void* log_weights, void* predicted) noexcept nogil:
        cdef const Masses* row
        cdef double weight
        cdef int32_t i
        cdef int status = self.load_vector(log_weights)
        if status:
            return status
        self.inflow.log, self.leakage = predicted, 0
        memset(self.inflow.plain, 0, cpf_padded(self.count) * self.kernels.real_size)
        for i in range(self.vector.first, self.vector.end):
            weight = get_real(self.kernels, self.vector.plain, i)
            if weight > 0:
                status = self.row(i, &row)
                if status:
                    return status
                self.markov.add_row(&self.inflow, row, weight)
                self.leakage += weight * fabs(1 - row.total)
        self.markov.take_logs(&self.inflow)
        if self.inflow.n_faint:
            status = (
                each_row(self, self.markov.find_faint_peaks)
                or each_row(self, self.markov.add_faint_row)
            )
            self.markov.take_faint_logs(&self.inflow)
        return status


cdef int each_row(
    TransitionMatrix matrix, void (*take)(const Inflow*, const Masses*, double) noexcept nogil
) noexcept nogil:
    """Hands on the row of each state that is possible at all, with its log weight."""
    cdef const Masses* row
    cdef double log_weight
    cdef int i, status
    for i in range(matrix.count):
        log_weight = get_real(matrix.kernels, matrix.vector.log, i)
        if log_weight > -INFINITY:
            status = matrix.row(i, &row)
            if status:
                return status
            take(&matrix.inflow, row, log_weight)
    return 0
