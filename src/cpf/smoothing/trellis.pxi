"""Forward-backward smoothing and the Viterbi path, on the states of a discrete or grid filter."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from cpf.core._core cimport Buffer, raise_status
from cpf.core.kernels cimport (
    CPF_LOG_TOTAL,
    Kernels,
    cpf_padded,
    cpf_weights,
    get_real,
    real_at,
    set_real,
)
from cpf.filters.finite._finite cimport FiniteFilter, Masses, TransitionMatrix

import numpy as np

from cpf.smoothing.paths import ForwardBackwardResult, ViterbiResult


@cython.final
cdef class Trellis:
    """A forward pass, and the message that a backward pass hands from each step to the one before.

    `gains` has log(filtered / predicted): the likelihood, up to a constant for each step.
    """

    cdef Replay replay
    cdef FiniteFilter filter
    cdef TransitionMatrix matrix
    cdef const Kernels* kernels
    cdef Buffer filtered, gains, message, ahead
    cdef Py_ssize_t length
    cdef int32_t count

    def __cinit__(self, original, ys, u, dt, sensor):
        if not isinstance(original, FiniteFilter):
            kind = type(original).__name__
            raise TypeError(f"this smoother needs a DiscreteFilter or a GridFilter, not {kind}")
        self.replay = Replay(original, ys, u, dt, sensor)
        self.filter, self.length = self.replay.filter, self.replay.length
        self.matrix, self.kernels = self.filter.matrix, self.filter.kernels
        self.count = self.matrix.count
        padded = cpf_padded(self.count)
        self.filtered, self.gains = self.replay.history(padded), self.replay.history(padded)
        self.message = Buffer(padded, self.filter.dtype)
        self.ahead = Buffer(padded, self.filter.dtype)
        self.filtered.array[:] = self.ahead.array[:] = self.message.array[self.count :] = -INFINITY
        for t in range(self.length):
            self.replay.advance(t)
            self.record(t)

    cdef void record(self, Py_ssize_t t) noexcept nogil:
        cdef const Kernels* kernels = self.kernels
        cdef const cpf_weights* weights = self.filter.pool.weights()
        cdef double log_weight, gain, total = get_real(kernels, weights.summary, CPF_LOG_TOTAL)
        cdef int32_t i
        for i in range(self.count):
            log_weight = gain = get_real(kernels, weights.log, i) - total
            if log_weight > -INFINITY:
                gain -= get_real(kernels, self.filter.predicted, i)
            set_real(kernels, row_of(self.filtered, t, self.length), i, log_weight)
            set_real(kernels, row_of(self.gains, t, self.length), i, gain)

    cdef void* with_message(self, Buffer history, Py_ssize_t t) noexcept nogil:
        """The message times a row of `history`, as logs, in `ahead`."""
        cdef const void* row = row_of(history, t, self.length)
        cdef int32_t i
        for i in range(self.count):
            set_real(
                self.kernels, self.ahead.data, i,
                get_real(self.kernels, row, i) + get_real(self.kernels, self.message.data, i),
            )
        return self.ahead.data

    cdef int step_back(self, Py_ssize_t t, int32_t* choices) noexcept nogil:
        """Takes the message from row t + 1 to row t.

        It sums over the next state; or, given `choices`, takes the best one and notes it there.
        """
        cdef const Masses* row
        cdef const Masses* ahead = &self.matrix.vector
        cdef void* entry
        cdef int32_t i
        self.replay.recall(t + 1)
        cdef int status = (
            self.matrix.begin_step()
            or self.matrix.load_vector(self.with_message(self.gains, t + 1))
        )
        for i in range(self.count):
            entry = real_at(self.kernels, self.message.data, i)
            set_real(self.kernels, entry, 0, -INFINITY)
            if get_real(self.kernels, row_of(self.filtered, t, self.length), i) == -INFINITY:
                continue
            status = status or self.matrix.row(i, &row)
            if status:
                return status
            if choices:
                choices[i] = self.matrix.markov.best_pair(row.log, ahead.log, self.count, entry)
            else:
                set_real(self.kernels, entry, 0, self.matrix.markov.log_dot(row, ahead, self.count))
        return status

    cdef int go_back(self, Py_ssize_t t, int32_t* choices) except -1:
        cdef int status
        with nogil:
            status = self.step_back(t, choices)
        raise_status(status)
        return PyErr_CheckSignals()

    cdef double log_probability(self, const int32_t* path) except? 1:
        """Of a path, given all the measurements."""
        cdef const Masses* row
        cdef Py_ssize_t t
        cdef double total = get_real(self.kernels, self.filtered.data, path[0])
        for t in range(1, self.length):
            self.replay.recall(t)
            raise_status(self.matrix.begin_step() or self.matrix.row(path[t - 1], &row))
            total += get_real(self.kernels, row.log, path[t])
            total += get_real(self.kernels, row_of(self.gains, t, self.length), path[t])
        return total


def forward_backward(filter, ys, u=None, dt=None, sensor=None):
    """The probability of each state at each step, given the whole series.

    Parameters
    ----------
    filter : DiscreteFilter or GridFilter
        Where the series starts from. It is left untouched.
    ys, u, dt, sensor
        As for a filter's ``run``.

    Returns
    -------
    ForwardBackwardResult
    """
    cdef Trellis trellis = Trellis(filter, ys, u, dt, sensor)
    cdef FiniteFilter owner = trellis.filter
    cdef Py_ssize_t t, length = trellis.length, n = owner.n_states
    cdef Buffer covs = trellis.replay.history(n * n), means = trellis.replay.history(n)
    cdef Buffer weights = trellis.replay.history(trellis.count)
    smoothed = trellis.ahead.array[: trellis.count]
    for t in reversed(range(length)):
        if t < length - 1:
            trellis.go_back(t, NULL)
        trellis.with_message(trellis.filtered, t)
        owner.adopt(smoothed)
        memcpy(row_of(means, t, length), owner.mean_buffer.data, means.nbytes // length)
        owner.pool.covariance(n, row_of(covs, t, length))
        owner._read_weights(row_of(weights, t, length))
    return ForwardBackwardResult(
        means.array, covs.array.reshape(length, n, n), weights.array, owner.log_likelihood
    ).noting(**trellis.replay.notes)


def viterbi(filter, ys, u=None, dt=None, sensor=None):
    """The most probable sequence of states at steps 1 to T. The state before them is summed over.

    Parameters
    ----------
    filter : DiscreteFilter or GridFilter
        Where the series starts from. It is left untouched.
    ys, u, dt, sensor
        As for a filter's ``run``.

    Returns
    -------
    ViterbiResult
    """
    cdef Trellis trellis = Trellis(filter, ys, u, dt, sensor)
    cdef Py_ssize_t t, length = trellis.length
    cdef Buffer choices = trellis.replay.history(trellis.count, np.dtype(np.int32))
    cdef Buffer indices = Buffer(length, np.int32)
    cdef int32_t* path = <int32_t*>indices.data
    cdef double log_probability = 0
    for t in reversed(range(length - 1)):
        trellis.go_back(t, <int32_t*>row_of(choices, t, length))
    if length:
        path[0] = trellis.matrix.markov.best_pair(
            trellis.filtered.data, trellis.message.data, trellis.count, trellis.ahead.data
        )
        for t in range(1, length):
            path[t] = (<int32_t*>row_of(choices, t - 1, length))[path[t - 1]]
        log_probability = min(trellis.log_probability(path), 0)
    return ViterbiResult(
        trellis.filter.particles[indices.array], indices.array.astype(np.intp), log_probability,
        trellis.filter.log_likelihood,
    ).noting(**trellis.replay.notes)
