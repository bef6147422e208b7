"""Takes a filter through a whole series without the GIL, pausing only to look for Ctrl-C."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from cpf.core._core cimport array_data, raise_status
from cpf.core.kernels cimport Kernels, real_at, set_real

import functools

import numpy as np

from cpf.core.series import Series
from cpf.core.validation import check_memory
from cpf.errors import name_row
from cpf.errors import ModelError
from cpf.filters.base.results import RunResult
from cpf.filters.base.statistics import as_probabilities

cdef double SIGNAL_CHECK_NS = 10e6
cdef double STEP_OVERHEAD_NS = 1e3


cdef struct Rows:  # of a Series
    Py_ssize_t width
    const void* ys
    const int32_t* sensors
    const void* u
    const void* dt


cdef Rows rows_of(series) except *:
    return Rows(
        series.ys.shape[1], array_data(series.ys), <int32_t*>array_data(series.sensors),
        array_data(series.u), array_data(series.dt),
    )


cdef inline int load_row(Filter owner, const Rows* rows, Py_ssize_t t) noexcept nogil:
    """Makes it the arguments of the next call, and returns its sensor."""
    cdef const Kernels* kernels = owner.kernels
    cdef Py_ssize_t size = kernels.real_size, n_inputs = owner.n_inputs
    cdef char* given = <char*>owner.given.data
    memcpy(owner.y.data, real_at(kernels, rows.ys, t * rows.width), rows.width * size)
    memcpy(given, real_at(kernels, rows.dt, t), size)
    memcpy(given + size, real_at(kernels, rows.u, t * n_inputs), n_inputs * size)
    return rows.sensors[t]


cdef Py_ssize_t steps_between_signals(Filter owner) noexcept:
    return 1 + <Py_ssize_t>(SIGNAL_CHECK_NS / (owner.cost + STEP_OVERHEAD_NS))


@cython.final
cdef class Run:
    """`arrays` has what is recorded, a row for each step. The pointers are into it and `series`."""

    cdef Filter owner
    cdef object series, levels
    cdef dict arrays
    cdef Py_ssize_t length, width, done
    cdef double gate
    cdef Rows rows
    cdef void** predictors  # by sensor; NULL for one that has none or needs none
    cdef void* means
    cdef void* covs
    cdef void* ess
    cdef void* y_means  # NULL unless they are asked for
    cdef void* y_covs
    cdef double* gains
    cdef uint8_t* gated

    def __cinit__(self, Filter owner not None, series, gate, quantiles, bint predictions):
        self.owner, self.series, self.gate, self.arrays = owner, series, read_gate(gate), {}
        self.length, self.width = series.ys.shape
        self.rows = rows_of(series)
        n, m, dtype = owner.n_states, self.width, owner.dtype
        nbytes = self.length * (n * n + predictions * m * m) * dtype.itemsize
        check_memory(nbytes, f"the covariances of {self.length} steps")
        self.means, self.covs = self.record("mean", (n,), dtype), self.record("cov", (n, n), dtype)
        self.ess = self.record("ess", (), dtype)
        self.gains = <double*>self.record("log_likelihoods", (), np.float64)
        if gate is not None:
            self.gated = <uint8_t*>self.record("gated", (), bool)
        if quantiles is not None:
            self.levels = as_probabilities(quantiles).ravel()
            self.record("quantiles", (len(self.levels), n), dtype)
        if predictions:
            self.y_means = self.record("y_mean", (m,), dtype)
            self.y_covs = self.record("y_cov", (m, m), dtype)
            self.arrays["y_mean"][:] = self.arrays["y_cov"][:] = NAN
        if predictions or gate is not None:
            self.find_predictors()

    cdef void* record(self, str name, tuple shape, dtype) except NULL:
        self.arrays[name] = np.empty((self.length, *shape), dtype)
        return array_data(self.arrays[name])

    cdef int find_predictors(self) except -1:
        """A sensor that has none is an error, unless it only leaves gaps among the predictions."""
        self.arrays["predictors"] = np.zeros(len(self.owner.predictors), np.intp)
        self.predictors = <void**>array_data(self.arrays["predictors"])
        used, errors = np.unique(self.series.sensors), []
        for sensor in used:
            try:
                predictor = self.owner.predictor_for(sensor)
                self.predictors[<int>sensor] = <void*>predictor
            except ModelError as error:
                errors.append(error)
        if errors and (self.gated != NULL or len(errors) == len(used)):
            raise errors[0]
        return 0

    cdef int record_prediction(self, Py_ssize_t t, Predictor predictor) noexcept nogil:
        cdef const Kernels* kernels = self.owner.kernels
        cdef Py_ssize_t i, j, m = predictor.size
        cdef int status = self.owner.foresee(True, predictor, NO_SENSOR)
        for i in range(0 if status else m):
            set_real(kernels, self.y_means, t * self.width + i, predictor.mean[i])
            for j in range(m):
                set_real(
                    kernels, self.y_covs, (t * self.width + i) * self.width + j,
                    predictor.cov[i * m + j],
                )
        return status

    cdef int step(self, Py_ssize_t t) noexcept nogil:
        cdef const Kernels* kernels = self.owner.kernels
        cdef Py_ssize_t n = self.owner.n_states, size = kernels.real_size
        cdef const double* total = <double*>self.owner.readings.data + LOG_LIKELIHOOD_READING
        cdef double before = total[0]
        cdef int status = 0, sensor = load_row(self.owner, &self.rows, t)
        if self.y_means and self.predictors[sensor]:
            status = self.record_prediction(t, <Predictor>self.predictors[sensor])
        if self.gated:
            status = status or self.owner.transact_within(
                True, sensor, <Predictor>self.predictors[sensor], self.gate, self.gated + t
            )
        else:
            status = status or self.owner.transact(True, sensor)
        if status:
            return status
        self.owner.refresh_covariance()
        memcpy(real_at(kernels, self.means, t * n), self.owner.mean_buffer.data, n * size)
        memcpy(real_at(kernels, self.covs, t * n * n), self.owner.cov_buffer.data, n * n * size)
        set_real(kernels, self.ess, t, self.owner.effective_size[0])
        self.gains[t] = total[0] - before
        return 0

    cdef int finish(self) except -1:
        """The filter is marked as busy."""
        cdef Py_ssize_t end, batch = steps_between_signals(self.owner) if self.levels is None else 1
        cdef int status = 0
        while self.done < self.length:
            end = min(self.length, self.done + batch)
            with nogil:
                while self.done < end and not status:
                    status = self.step(self.done)
                    self.done += not status
            raise_status(status)
            if self.levels is not None:
                self.owner.leave()
                try:
                    self.arrays["quantiles"][self.done - 1] = self.owner.quantile(self.levels)
                finally:
                    self.owner.busy = True
            PyErr_CheckSignals()
        return 0

    cdef result(self, rerun, gate, index):
        rows = {name: array[: self.done] for name, array in self.arrays.items()}
        total = (<double*>self.owner.readings.data)[LOG_LIKELIHOOD_READING]
        result = RunResult(rows["mean"], rows["cov"], rows["ess"], total).noting(
            names=self.owner.model.names, index=None if index is None else index[: self.done],
            first_step=self.owner.k[0] - self.done + 1, log_likelihoods=rows["log_likelihoods"],
            gated=rows.get("gated"), quantiles=rows.get("quantiles"), levels=self.levels,
        )
        if rerun is None:
            return result.noting(predictions=(rows["y_mean"], rows["y_cov"]), was_asked=True)
        series = Series(*[part[: self.done] for part in self.series])
        return result.noting(predict=functools.partial(rerun.predictions, series, gate, total))


cdef run_series(Filter owner, series, gate, quantiles, bint predictions, index):
    """For a filter that is marked as busy, and a `Series` that has been checked."""
    cdef Run run = Run(owner, series, gate, quantiles, predictions)
    rerun = None if predictions else owner._rerun()
    try:
        run.finish()
    except BaseException as error:
        name_row(error, run.done)
        error.result = run.result(rerun, gate, index)
        raise
    return run.result(rerun, gate, index)


cdef int follow_series(Filter owner, series, predicts) except -1:
    """A run that records nothing."""
    cdef Rows rows = rows_of(series)
    cdef const uint8_t* is_step = <uint8_t*>array_data(predicts)
    cdef Py_ssize_t end, t = 0, length = len(predicts)
    cdef int status = 0
    try:
        while t < length:
            end = min(length, t + steps_between_signals(owner))
            with nogil:
                while t < end and not status:
                    status = owner.transact(is_step[t], load_row(owner, &rows, t))
                    t += not status
            raise_status(status)
            PyErr_CheckSignals()
    except Exception as error:
        name_row(error, t)
        raise
    return 0
