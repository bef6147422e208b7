"""The Rauch-Tung-Striebel smoother, as a chain of links that needs no inverse."""

from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy

from cpf.core._core cimport Buffer, array_data
from cpf.core.kernels cimport real_at
from cpf.filters.kalman._kalman cimport GaussianFilter

from cpf.core.validation import check_memory


def rts(filter, ys, u=None, dt=None, sensor=None):
    """Estimate the state at every step of a series from all of it (fixed-interval smoothing).

    Parameters
    ----------
    filter : KalmanFilter, ExtendedKalmanFilter or UnscentedKalmanFilter
        It gives the linear, extended or unscented smoother. The series starts from its present
        state, and it is left untouched.
    ys, u, dt, sensor
        As for the filter's ``run``.

    Returns
    -------
    RunResult
        With a row for each row of `ys`.
    """
    cdef Recorder recorder = Recorder.__new__(Recorder)
    cdef Py_ssize_t n
    recorder.follow(filter, 1, {})
    if not hasattr(ys, "__len__"):
        raise TypeError(f"ys must be an array or a list, a row for each step, not {ys!r}")
    length, n = len(ys), recorder.n_states
    check_memory(length * (2 + 4 * n) * n * recorder.dtype.itemsize, f"smoothing {length} steps")
    recorder.records = recorder.allocate((length, 2 + 3 * n, n))
    recorder.capacity = length
    try:
        result = recorder.run(ys, u, dt, sensor)
    except BaseException as error:
        vars(error).pop("result", None)  # filtered estimates must not pass for smoothed ones
        raise
    if len(result.mean) != length:
        raise ValueError(f"ys has {len(result.mean)} rows, but its length is {length}")
    recorder.smooth_back(array_data(result.mean), array_data(result.cov))
    return result


cdef class Recorder(LinkedFilter):
    """Records each step's filtered state, and the link of the step before's z to its own."""

    cdef Buffer records
    cdef Py_ssize_t length, capacity

    cdef char* record(self, Py_ssize_t t) noexcept nogil:
        return <char*>self.records.data + t * (self.state.nbytes + self.links.nbytes)

    cdef int _predict(self) noexcept nogil:
        cdef int status = GaussianFilter._predict(self)
        memcpy(self.links.data, self.gaussian.link, self.links.nbytes)
        return status

    cdef void _commit(self) noexcept nogil:
        if self.length < self.capacity:
            memcpy(self.record(self.length), self.state.data, self.state.nbytes)
            memcpy(self.record(self.length) + self.state.nbytes, self.links.data, self.links.nbytes)
            self.length += 1

    cdef int smooth_back(self, void* means, void* covs) except -1:
        cdef Py_ssize_t t, n = self.n_states
        cdef void* smoothed = self.links.data
        cdef void* to_last = NULL  # links step t's z to the last step's
        cdef void* step_link
        for t in range(self.length - 1, -1, -1):
            self.algebra.link_state(self.record(t), n, smoothed)
            step_link = self.record(t) + self.state.nbytes
            if to_last:
                self.algebra.chain(smoothed, to_last, n, self.chain_work)
                self.algebra.chain(step_link, to_last, n, self.chain_work)
            to_last = step_link
            self.read_link(
                smoothed, real_at(self.kernels, means, t * n),
                real_at(self.kernels, covs, t * n * n),
            )
            PyErr_CheckSignals()
        return 0
