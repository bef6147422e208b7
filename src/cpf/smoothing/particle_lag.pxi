"""Fixed-lag particle smoothing (Kitagawa), from a ring of past clouds and their ancestors."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from cpf.core._core cimport Buffer, CloudPool, Team, array_data, data_of, raise_status
from cpf.core.kernels cimport (
    cpf_cloud,
    cpf_predict_is_pending,
    cpf_weights,
    get_real,
    real_at,
    set_real,
)
from cpf.filters.base._base cimport NO_SENSOR, CloudFilter, Predictor
from cpf.filters.particle._particle cimport BEFORE_PREDICT, NOW, SamplingFilter

import copy

import numpy as np

from cpf.core.validation import check_integer, check_memory
from cpf.filters.base.results import RunResult
from cpf.filters.particle._particle import (
    AuxiliaryFilter,
    ParticleFilter,
    ProgressiveCorrectionFilter,
    RegularizedFilter,
)


cdef bint has_one_parent(filter) except -1:
    """Whether it resamples at most once a step, so that its last ancestors are the parents."""
    return (
        isinstance(filter, (ParticleFilter, AuxiliaryFilter, RegularizedFilter))
        and not isinstance(filter, ProgressiveCorrectionFilter)
        and not getattr(filter, "second_resampling", False)
    )


cdef class ParticleFixedLagSmoother(CloudFilter):
    """Estimates the state `lag` steps ago from all the measurements so far.

    It has a filter's whole surface, and allocates nothing as it steps. Its `particles` are the
    cloud of that earlier step, each weighted by its living descendants. Where `ess` gets small, few
    of them have any: shorten the lag, or add particles.

    Parameters
    ----------
    filter : ParticleFilter, BootstrapFilter, AuxiliaryFilter or RegularizedFilter
        It is copied. Until `lag` steps have passed, the estimate is of the step that it was at.
    lag : int
    """

    cdef SamplingFilter inner
    cdef readonly int lag
    # Step k is in slot k % (lag + 1). Its ancestors, if it resampled, are particles of step k - 1.
    cdef Buffer clouds, ancestors
    cdef uint8_t* resampled
    cdef int64_t* first_step
    cdef int32_t* lineage
    cdef double* shares

    def __init__(self, filter, lag):
        """See the class."""
        if getattr(filter, "second_resampling", False):
            raise ValueError("with second_resampling the first ancestors are lost; turn it off")
        if not has_one_parent(filter):
            raise TypeError(
                "filter must be a ParticleFilter, AuxiliaryFilter or RegularizedFilter, not "
                f"{type(filter).__name__}; backward_simulation takes other particle filters"
            )
        cdef SamplingFilter inner = copy.copy(filter)
        self.setup(inner.model, inner.dtype, inner.seed, {})
        self.compiled = inner.compiled
        self.inner, self.lag = inner, check_integer(lag, "lag", 0, MAX_LAG)
        count, n, slots = self.inner.n_particles, self.n_states, self.lag + 1
        check_memory(
            (<object>slots) * count * (n * self.dtype.itemsize + 4), f"{slots} steps of particles"
        )
        self.pool = CloudPool(
            count, n, self.mean_buffer, n, self.model.angles, Team(1), 1, 1, False
        )
        self.owned += [self.pool, self.inner]
        self.saved["clouds"] = self.clouds = self.allocate((slots, n, self.pool.stride))
        self.saved["ancestors"] = self.ancestors = self.allocate((slots, count), np.int32)
        self.saved["resampled"] = self.allocate(slots, np.uint8)
        self.resampled = <uint8_t*>data_of(self.saved["resampled"])
        self.first_step = <int64_t*>data_of(self.keep("first_step", 1, np.int64))
        self.lineage = <int32_t*>data_of(self.allocate(count, np.int32))
        self.shares = <double*>data_of(self.allocate(count, np.float64))
        self.cost = self.inner.cost + count * (10.0 + self.lag)
        self.parameters.array[:] = self.inner.parameters.array
        self.begin_here()
        self.publish()
        self.ready = True

    cdef int begin_here(self) except -1:
        """Forgets the past, and takes the step that the filter is at as the first."""
        self.streams.seed = self.inner.streams.seed
        self.k[0] = self.first_step[0] = self.inner.k[0]
        self.context.array[:] = self.inner.context.array
        self.resampled[self.slot(self.k[0])] = False
        self.record_cloud()
        return raise_status(self.estimate())

    # The algorithm

    cdef int _predict(self) noexcept nogil:
        return self.follow(True, NO_SENSOR)

    cdef int _update(self, int sensor) noexcept nogil:
        return self.follow(False, sensor)

    cdef int _step(self, int sensor) noexcept nogil:
        return self.follow(True, sensor)

    cdef int follow(self, bint predicts, int sensor) noexcept nogil:
        # A guided filter takes a predict back when its update comes, and makes the step anew.
        cdef bint redoes = not predicts and cpf_predict_is_pending(&self.inner.pool.clouds)
        cdef double resamplings = self.inner.resamplings[BEFORE_PREDICT if redoes else NOW]
        self.pass_arguments()
        cdef int status = self.inner.transact(predicts, sensor)
        if status:
            return status
        if predicts or redoes:
            self.record_cloud()
            self.record_ancestors(self.inner.resamplings[NOW] != resamplings)
        return self.estimate()

    cdef void pass_arguments(self) noexcept nogil:
        memcpy(self.inner.y.data, self.y.data, self.y.nbytes)
        memcpy(self.inner.given.data, self.given.data, self.given.nbytes)
        memcpy(self.inner.parameters.data, self.parameters.data, self.parameters.nbytes)

    cdef int foresee(self, bint predicts, Predictor predictor, int sensor) noexcept nogil:
        self.pass_arguments()
        return self.inner.foresee(predicts, predictor, sensor)

    cdef Predictor make_predictor(self, int sensor):
        return self.inner.predictor_for(sensor)

    cdef Py_ssize_t slot(self, int64_t step) noexcept nogil:
        return <uint64_t>step % <uint64_t>(self.lag + 1)

    cdef void* cloud_of(self, int64_t step) noexcept nogil:
        return real_at(
            self.kernels, self.clouds.data, self.slot(step) * self.n_states * self.pool.stride
        )

    cdef int32_t* ancestors_of(self, int64_t step) noexcept nogil:
        return <int32_t*>self.ancestors.data + self.slot(step) * self.pool.count

    cdef void record_cloud(self) noexcept nogil:
        memcpy(
            self.cloud_of(self.k[0]), self.inner.pool.column(0),
            self.n_states * self.pool.stride * self.kernels.real_size,
        )

    cdef void record_ancestors(self, bint resampled) noexcept nogil:
        self.resampled[self.slot(self.k[0])] = resampled
        if resampled:
            memcpy(
                self.ancestors_of(self.k[0]), self.inner.pool.ancestors,
                self.pool.count * sizeof(int32_t),
            )

    cdef int64_t estimated_step(self) noexcept nogil:
        return max(self.k[0] - self.lag, self.first_step[0])

    cdef void trace_lineage(self, int64_t start, int64_t end) noexcept nogil:
        """Takes each particle's ancestor from step `start` back to step `end`."""
        cdef int32_t* lineage = self.lineage
        cdef const int32_t* parents
        cdef int32_t i, count = self.pool.count
        cdef int64_t step
        if start == self.k[0]:
            for i in range(count):
                lineage[i] = i
        for step in range(start, end, -1):
            if self.resampled[self.slot(step)]:
                parents = self.ancestors_of(step)
                for i in range(count):
                    lineage[i] = parents[lineage[i]]

    cdef int estimate(self) noexcept nogil:
        memcpy(self.running_total.data, self.inner.running_total.data, self.running_total.nbytes)
        self.trace_lineage(self.k[0], self.estimated_step())
        return self.weigh_ancestors(self.estimated_step())

    cdef int weigh_ancestors(self, int64_t step) noexcept nogil:
        """Gives each particle of the step that the lineage has reached its descendants' weights."""
        cdef cpf_weights* weights = self.pool.weight_buffers[0]
        cdef int32_t i, count = self.pool.count
        self.inner._read_weights(weights.log)
        memset(self.shares, 0, count * sizeof(double))
        for i in range(count):
            self.shares[self.lineage[i]] += get_real(self.kernels, weights.log, i)
        for i in range(count):
            set_real(self.kernels, weights.scaled, i, self.shares[i])
        self.kernels.log(weights.scaled, count, weights.log)
        self.pool.column_buffers[0] = self.cloud_of(step)
        cdef int status = self.pool.adopt(cpf_cloud(columns=0, weights=0, even=False, chosen=False))
        self.effective_size[0] = self.pool.ess()
        return status

    # Estimates

    @property
    def window(self):
        """A `RunResult` for the last ``lag + 1`` steps, oldest first."""
        cdef int64_t step, later
        cdef Py_ssize_t i, n = self.n_states, rows = self.lag + 1
        self.enter()
        try:
            means, covs = np.empty((rows, n), self.dtype), np.empty((rows, n, n), self.dtype)
            ess, later = np.empty(rows, self.dtype), self.k[0]
            for i in reversed(range(rows)):
                step = max(self.k[0] - self.lag + i, self.first_step[0])
                self.trace_lineage(later, step)
                raise_status(self.weigh_ancestors(step))
                self.pool.covariance(n, real_at(self.kernels, array_data(covs), i * n * n))
                means[i], ess[i], later = self.mean_buffer.array, self.effective_size[0], step
        finally:
            self.estimate()
            self.leave()
        result = RunResult(means, covs, ess, self.log_likelihood)
        return result.noting(names=self.model.names, first_step=self.k[0] - self.lag)

    @property
    def filter(self):
        """A copy of the filter at the present step."""
        self.enter()
        try:
            self.inner.parameters.array[:] = self.parameters.array
            return copy.copy(self.inner)
        finally:
            self.leave()

    def forecast(self, steps, u=None, dt=None, sensor=None, *, quantiles=None, predictions=False):
        """The filter's forecast, from the present step."""
        return self.filter.forecast(
            steps, u, dt, sensor, quantiles=quantiles, predictions=predictions
        )

    # State

    def _restart(self, seed):
        self.check_built()
        self.pass_arguments()
        self.inner.reset(seed)
        self.begin_here()

    def _start_from(self, particles, weights):
        self.check_built()
        self.inner.reset(particles=particles, weights=weights)
        self.begin_here()

    def _rerun(self):
        self.check_built()
        self.pass_arguments()
        return self.inner._rerun()

    def _identity(self):
        return {**self.inner._identity(), "smoother": "fixed lag", "lag": self.lag}

    def _state(self):
        inner = {f"filter.{name}": array for name, array in self.inner.__getstate__().items()}
        return {**CloudFilter._state(self), **inner}

    def _restore(self, state):
        self.check_built()
        ancestors = np.array(state["ancestors"], np.int32)
        self.inner.__setstate__(
            {name: state[f"filter.{name}"] for name in self.inner.__getstate__()}
        )
        if ancestors.min() < 0 or ancestors.max() >= self.pool.count:
            raise ValueError("an ancestor is out of range")
        CloudFilter._restore(self, {**state, "ancestors": ancestors})
        if not 0 <= self.first_step[0] <= self.k[0] == self.inner.k[0]:
            raise ValueError("the smoother and its filter are at different steps")
        raise_status(self.estimate())

    def __reduce__(self):
        return type(self), (self.filter, self.lag), self.__getstate__()
