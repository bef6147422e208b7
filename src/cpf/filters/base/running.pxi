"""Takes a filter through a whole series without the GIL, pausing only to look for Ctrl-C."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from cpf.core._core cimport array_data, raise_status
from cpf.core.kernels cimport Kernels, real_at, set_real

import numpy as np

from cpf.core.validation import check_memory
from cpf.filters.base.results import RunResult

cdef double SIGNAL_CHECK_NS = 10e6
cdef double STEP_OVERHEAD_NS = 1e3


cdef struct Run:
    const char* ys
    const int32_t* sensors
    const void* u
    const void* dt
    Py_ssize_t y_bytes, done
    void* means
    void* covs
    void* ess


cdef int run_until(Filter owner, Run* run, Py_ssize_t end) noexcept nogil:
    cdef const Kernels* kernels = owner.kernels
    cdef Py_ssize_t t, n = owner.n_states, n_inputs = owner.n_inputs, size = kernels.real_size
    cdef char* given = <char*>owner.given.data
    cdef int status
    for t in range(run.done, end):
        memcpy(owner.y.data, run.ys + t * run.y_bytes, run.y_bytes)
        memcpy(given, real_at(kernels, run.dt, t), size)
        memcpy(given + size, real_at(kernels, run.u, t * n_inputs), n_inputs * size)
        status = owner.transact(True, run.sensors[t])
        if status:
            return status
        owner.refresh_covariance()
        memcpy(real_at(kernels, run.means, t * n), owner.mean_buffer.data, n * size)
        memcpy(real_at(kernels, run.covs, t * n * n), owner.cov_buffer.data, n * n * size)
        set_real(kernels, run.ess, t, owner.effective_size[0])
        run.done = t + 1
    return 0


cdef run_series(Filter owner, series):
    """For `Filter.run`, which has marked the filter as busy and checked the `Series`."""
    cdef Py_ssize_t length = len(series.ys)
    cdef Py_ssize_t batch = 1 + <Py_ssize_t>(SIGNAL_CHECK_NS / (owner.cost + STEP_OVERHEAD_NS))
    cdef int status
    n, dtype = owner.n_states, owner.dtype
    check_memory(length * n * n * dtype.itemsize, f"the covariances of {length} steps")
    means, covs = np.empty((length, n), dtype), np.empty((length, n, n), dtype)
    ess = np.empty(length, dtype)
    cdef Run run = Run(
        <char*>array_data(series.ys), <int32_t*>array_data(series.sensors), array_data(series.u),
        array_data(series.dt), series.ys.shape[1] * dtype.itemsize, 0, array_data(means),
        array_data(covs), array_data(ess),
    )
    cdef const double* log_likelihood = <double*>owner.readings.data + LOG_LIKELIHOOD_READING
    try:
        while run.done < length:
            with nogil:
                status = run_until(owner, &run, min(length, run.done + batch))
            raise_status(status)
            PyErr_CheckSignals()
    except BaseException as error:
        if type(error).__module__ == "cpf.errors":
            error.args = (f"at ys[{run.done}]: {error}",)
        done = slice(run.done)
        error.result = RunResult(means[done], covs[done], ess[done], log_likelihood[0])
        raise
    return RunResult(means, covs, ess, log_likelihood[0])
