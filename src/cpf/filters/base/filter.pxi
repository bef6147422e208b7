"""The surface that every filter has, and the rule that a step happens whole or not at all."""

from libc.math cimport NAN, isnan
from libc.string cimport memcpy

from cpf.core._core cimport array_data, data_of, kernels_for, raise_status, read_vector
from cpf.core.kernels cimport get_real, real_at, set_real

import copy

import numpy as np

from cpf.core.series import find_sensor, read_series
from cpf.core.validation import check_dtype, check_integer, check_seed
from cpf.filters.base import persistence, statistics
from cpf.filters.base.parameters import changed_parameters, named_parameters
from cpf.filters.base.views import Views
from cpf.model.formulas import flat_parameters

cdef enum:
    NO_SENSOR = -1
    # A context is k, dt, u, p. What the caller gave is dt, u, with NaN for nothing.
    CONTEXT_K = 0
    CONTEXT_DT = 1
    CONTEXT_U = 2

# Getting the GIL back from a busy thread can take milliseconds, so short steps keep it.
cdef double LONG_STEP_NS = 20e3


cdef class Filter(Guarded):
    """The base of all filters.

    A step either happens whole, or raises and leaves the filter as it was, random state included.
    Properties return copies; `views` has live arrays.
    """

    def __init__(self):
        raise TypeError("Filter is a base class; build one such as cpf.ParticleFilter")

    # Construction

    cdef int setup(self, model, dtype, seed, dict options, int mean_size=0) except -1:
        self.begin_construction()
        if not hasattr(model, "sensors"):
            raise TypeError(f"model must be a cpf.Model, not {type(model).__name__}")
        self.model, self.dtype, self._options = model, check_dtype(dtype), options
        self.kernels = kernels_for(self.dtype)
        self.n_states, self.n_inputs = model.n_states, model.n_inputs
        self.default_dt = NAN if model.dt is None else model.dt
        self.owned, self.saved = [], {}

        cdef Buffer sizes = self.allocate(len(model.sensors), np.intc)
        sizes.array[:] = [sensor.size for sensor in model.sensors]
        self.sensor_sizes = <int*>sizes.data
        self.sensor_numbers = {sensor.name: i for i, sensor in enumerate(model.sensors)}
        if model.sensors:
            self.sensor_numbers[None] = 0
        self.y = self.allocate(sizes.array.max(initial=1))

        values = flat_parameters(model)
        self.saved["parameters"] = self.parameters = self.allocate(len(values))
        self.parameters.array[:] = changed_parameters(model, values, model.params, self.dtype)
        self.given = self.allocate(1 + self.n_inputs)
        self.context = self.keep("context", CONTEXT_U + self.n_inputs + len(values))
        self.update_context = self.allocate(self.context.shape)
        places = {"k": CONTEXT_K, "dt": CONTEXT_DT, "u": CONTEXT_U, "p": CONTEXT_U + self.n_inputs}
        self._bindings = {"y": self.y}
        for name, place in places.items():
            self._bindings[name] = (self.context, place)
            self._bindings[f"update.{name}"] = (self.update_context, place)

        cdef Buffer counters = self.keep("counters", 3, np.uint64)  # seed, streams used, k
        self.streams, self.k = <Streams*>counters.data, <int64_t*>counters.data + 2
        self.streams.seed = check_seed(seed)
        self.running_total = self.keep("log_likelihood", 2)
        self.mean_buffer = self.keep("mean", max(mean_size, self.n_states))
        self.cov_buffer = self.allocate((self.n_states, self.n_states))
        self.effective_size = <double*>data_of(self.keep("ess", 1, np.float64))
        self.readings = self.allocate(2, np.float64)  # the ESS and log-likelihood that views show
        return 0

    cdef Buffer allocate(self, shape, dtype=None):
        cdef Buffer buffer = Buffer(shape, self.dtype if dtype is None else dtype)
        self.owned.append(buffer)
        return buffer

    cdef Buffer keep(self, str name, shape, dtype=None):
        if self.n_kept == MOST_KEPT:
            raise RuntimeError(f"a filter keeps at most {MOST_KEPT} buffers")
        cdef Buffer live = self.allocate(shape, dtype), backup = self.allocate(shape, dtype)
        self.kept[self.n_kept] = Kept(live.data, backup.data, live.nbytes)
        self.n_kept += 1
        if name is not None:
            self.saved[name] = live
        return live

    cdef Program program(self, source, columns=None, int workers=1):
        cdef Program program = Program(source, self.dtype, self._bindings, columns, workers)
        self.owned.append(program)
        return program

    cdef Routine* routines(self, sources, columns=None, int workers=1) except NULL:
        cdef Routine* array = <Routine*>data_of(self.allocate(len(sources) * sizeof(Routine), "u1"))
        cdef Program program
        cdef int i
        for i in range(len(sources)):
            program = self.program(sources[i], columns, workers)
            array[i] = program.c
        return array

    cdef int start(self) except -1:
        self.ready = self.busy = True
        try:
            self._restart(None)
        except BaseException:
            self.ready = False
            raise
        self.publish()
        self.leave()
        return 0

    def _restart(self, seed):
        """Goes to step 0."""
        self.check_built()
        if seed is not None:
            self.streams.seed = check_seed(seed)
        self.streams.used, self.k[0], self.effective_size[0] = 0, 0, 1
        self.running_total.array[:] = 0
        self.context.array[:] = [0, self.default_dt, *[NAN] * self.n_inputs, *self.parameters.array]
        self.update_context.array[:] = self.context.array
        cdef int status
        with nogil:
            status = self._initialize()
        if status:
            self._roll_back()
            raise_status(status)
        self._commit()

    # The algorithm

    cdef int _initialize(self) noexcept nogil:
        return 0

    cdef int _predict(self) noexcept nogil:
        return 0

    cdef int _update(self, int sensor) noexcept nogil:
        return 0

    cdef int _step(self, int sensor) noexcept nogil:
        return self._predict() or self._update(sensor)

    cdef void _commit(self) noexcept nogil:
        pass

    cdef void _roll_back(self) noexcept nogil:
        pass

    cdef void _estimate_covariance(self) noexcept nogil:
        pass

    cdef Py_ssize_t _cloud_size(self) noexcept nogil:
        return 1

    cdef void _read_particles(self, void* rows) noexcept nogil:
        memcpy(rows, self.mean_buffer.data, self.n_states * self.kernels.real_size)

    cdef void _read_weights(self, void* weights) noexcept nogil:
        set_real(self.kernels, weights, 0, 1)

    cdef void add_log_likelihood(self, const void* increment) noexcept nogil:
        self.kernels.add_to_running_total(self.running_total.data, increment)

    # Stepping

    cdef int transact(self, bint predicts, int sensor) noexcept nogil:
        """Predicts, updates or both, with the arguments in `given` and `y`."""
        cdef int i, status = 0
        cdef bint observed = False
        for i in range(self.n_kept):
            memcpy(self.kept[i].backup, self.kept[i].live, self.kept[i].nbytes)
        if predicts:
            self.k[0] += 1
            set_real(self.kernels, self.context.data, CONTEXT_K, self.k[0])
            set_real(self.kernels, self.context.data, CONTEXT_DT, self.default_dt)
            for i in range(self.n_inputs):
                set_real(self.kernels, self.context.data, CONTEXT_U + i, NAN)
            apply_given(self, self.context.data)
        if sensor != NO_SENSOR:
            memcpy(self.update_context.data, self.context.data, self.context.nbytes)
            apply_given(self, self.update_context.data)
            for i in range(self.sensor_sizes[sensor]):
                observed |= not isnan(get_real(self.kernels, self.y.data, i))

        if predicts:
            status = self._step(sensor) if observed else self._predict()
        elif observed:
            status = self._update(sensor)

        if status:
            for i in range(self.n_kept):
                memcpy(self.kept[i].live, self.kept[i].backup, self.kept[i].nbytes)
            self._roll_back()
        elif predicts or observed:
            self._commit()
            self.publish()
        return status

    cdef void publish(self) noexcept nogil:
        cdef double* readings = <double*>self.readings.data
        readings[0] = self.effective_size[0]
        readings[1] = (
            get_real(self.kernels, self.running_total.data, 0)
            + get_real(self.kernels, self.running_total.data, 1)
        )
        self.cov_is_stale = True
        if self.cov_is_watched:
            self.refresh_covariance()
        if self.cloud_is_watched:
            self._read_particles(self.particle_mirror.data)
            self._read_weights(self.weight_mirror.data)

    cdef void refresh_covariance(self) noexcept nogil:
        if self.cov_is_stale:
            self._estimate_covariance()
            self.cov_is_stale = False

    cdef int call(self, bint predicts, y, u, dt, sensor) except -1:
        cdef int status, number = NO_SENSOR
        self.enter()
        try:
            if y is not None or sensor is not None:
                is_name = sensor is None or isinstance(sensor, str)
                known = self.sensor_numbers.get(sensor) if is_name else None
                number = find_sensor(self.model, sensor) if known is None else known
            if y is None:
                number = NO_SENSOR
            else:
                read_vector(self.kernels, y, "y", self.sensor_sizes[number], True, self.y.data)
            read_given(self, u, dt)
            if self.cost > LONG_STEP_NS:
                with nogil:
                    status = self.transact(predicts, number)
            else:
                status = self.transact(predicts, number)
            return raise_status(status)
        finally:
            self.leave()

    def predict(self, u=None, dt=None):
        """Advance one step, with input `u` over the interval `dt`."""
        self.call(True, None, u, dt, None)

    def update(self, y, u=None, dt=None, sensor=None):
        """Take in a measurement from `sensor` (by default the first). NaN means missing.

        Several updates may follow one predict. `u` and `dt` default to that predict's.
        """
        self.call(False, y, u, dt, sensor)

    def step(self, y, u=None, dt=None, sensor=None):
        """Predict, then update."""
        self.call(True, y, u, dt, sensor)

    def run(self, ys, u=None, dt=None, sensor=None):
        """Step through a series.

        Parameters
        ----------
        ys : array_like, shape (T, m) or (T,)
            NaN, None and masked entries are missing.
        u, dt, sensor : optional
            One value for all steps, or one for each.

        Returns
        -------
        RunResult
            If a step fails or is interrupted, the filter stays at the step before it, and the
            exception's ``result`` holds the estimates so far.
        """
        self.enter()
        try:
            return run_series(self, read_series(self.model, ys, u, dt, sensor, self.dtype))
        finally:
            self.leave()

    def forecast(self, steps, u=None, dt=None):
        """The `RunResult` of predicting `steps` ahead. The filter itself is untouched."""
        self.check()
        shape = (check_integer(steps, "steps", 0, 2**31), self.sensor_sizes[0])
        return copy.copy(self).run(np.full(shape, NAN), u, dt)

    # Estimates

    @property
    def mean(self):
        """The posterior mean, shape (n,). Angles have their circular mean."""
        self.check()
        return copy_of(self, self.mean_buffer, self.n_states)

    @property
    def cov(self):
        """The posterior covariance, shape (n, n)."""
        self.enter()
        if self.cost > LONG_STEP_NS:
            with nogil:
                self.refresh_covariance()
        self.refresh_covariance()
        self.leave()
        return copy_of(self, self.cov_buffer, self.cov_buffer.shape)

    @property
    def ess(self):
        """The effective sample size, 1 / sum(weights**2)."""
        self.check()
        return self.effective_size[0]

    @property
    def log_likelihood(self):
        """The log density of all measurements so far."""
        self.check()
        return (<double*>self.readings.data)[1]

    @property
    def particles(self):
        """The weighted cloud, shape (N, n). A Gaussian filter has its mean as the one particle."""
        self.check()
        rows = np.empty((self._cloud_size(), self.n_states), self.dtype)
        self.check()  # allocating may have let another thread in
        self._read_particles(array_data(rows))
        return rows

    @property
    def weights(self):
        """The normalised weights of `particles`, shape (N,)."""
        self.check()
        weights = np.empty(self._cloud_size(), self.dtype)
        self.check()
        self._read_weights(array_data(weights))
        return weights

    def quantile(self, q):
        """Each state's quantiles at the probabilities `q`, shape ``np.shape(q) + (n,)``."""
        return statistics.weighted_quantile(
            self.particles, self.weights, q, self.mean, self.model.angles
        )

    def expect(self, function):
        """The posterior expectation of ``function(x)``, traced like a model's functions."""
        return statistics.weighted_expectation(
            function, self.model, self.particles, self.weights, self._scalars()
        )

    def _scalars(self):
        """The present k, dt, u and p, by input name."""
        self.check()
        context = self.context.array.copy()
        return {
            "k": context[:CONTEXT_DT],
            "dt": context[CONTEXT_DT:CONTEXT_U],
            "u": context[CONTEXT_U : CONTEXT_U + self.n_inputs],
            "p": self.parameters.array.copy(),
        }

    @property
    def views(self):
        """Live, read-only `Views` of the estimates."""
        if self.live_views is None:
            self.check()
            self.live_views = Views(self._view)
        return self.live_views

    def _view(self, str name):
        self.check()
        if name == "mean":
            return self.mean_buffer.view(False)[: self.n_states]
        if name in ("ess", "log_likelihood"):
            return self.readings.view(False)[int(name == "log_likelihood"), ...]
        if name == "cov":
            self.cov_is_watched = True
            self.refresh_covariance()
            return self.cov_buffer.view(False)
        if not self.cloud_is_watched:
            self.enter()
            try:
                self.particle_mirror = self.allocate((self._cloud_size(), self.n_states))
                self.weight_mirror = self.allocate(self._cloud_size())
                self.cloud_is_watched = True
                self.publish()
            finally:
                self.leave()
        return (self.particle_mirror if name == "particles" else self.weight_mirror).view(False)

    # Settings

    @property
    def seed(self):
        """The seed in use, also when it was taken from entropy."""
        self.check()
        return self.streams.seed

    @property
    def n_steps(self):
        """How many steps have been predicted: the present ``k``."""
        self.check()
        return self.k[0]

    @property
    def nbytes(self):
        """The size of all the filter's buffers."""
        self.check()
        return sum([getattr(part, "nbytes", 0) for part in self.owned])

    @property
    def params(self):
        """The present values of the model's parameters, read-only; see `set_params`."""
        self.check()
        return named_parameters(self.model, self.parameters.array)

    def set_params(self, /, **values):
        """Change parameters by name, from the next call on, with no rebuild."""
        self.enter()
        try:
            current = self.parameters.array
            current[:] = changed_parameters(self.model, current, values, self.dtype)
        finally:
            self.leave()

    # State

    def _state(self):
        """Copies of all that a resumed run needs."""
        return {name: buffer.array.copy() for name, buffer in self.saved.items()}

    def _restore(self, state):
        """Takes arrays shaped like those of `_state`. It may raise at any point."""
        for name, buffer in self.saved.items():
            buffer.array[...] = state[name]

    def _start_from(self, particles, weights):
        raise TypeError(f"a {type(self).__name__} has no particles to set")

    def _identity(self):
        """What a checkpoint must agree with, as JSON values."""
        return persistence.identity(self)

    cdef int replace_state(self, change) except -1:
        self.enter()
        try:
            before = self._state()
            try:
                change(before)
            except BaseException:
                self._restore(before)
                raise
            self.publish()
        finally:
            self.leave()
        return 0

    def reset(self, seed=None, *, particles=None, weights=None):
        """Go back to step 0, with the same seed unless one is given. Parameters stay as set.

        `particles`, shape (N, n), with optional `weights`, replace the draw from ``initial``.
        """
        if particles is None and weights is not None:
            raise ValueError("weights need particles to go with them")

        def change(_before):
            self._restart(seed)
            if particles is not None:
                self._start_from(particles, weights)

        self.replace_state(change)

    def save(self, path):
        """Write a checkpoint (``.npz``) atomically, from which `load` resumes bit for bit."""
        persistence.save(self, self.__getstate__(), path)

    def load(self, path):
        """Resume from a checkpoint of a filter built the same way, seed and threads aside."""
        self.replace_state(lambda before: persistence.load(self, before, path))

    def __getstate__(self):
        self.enter()
        try:
            return self._state()
        finally:
            self.leave()

    def __setstate__(self, state):
        self.replace_state(lambda before: self._restore(persistence.check_shapes(state, before)))

    def __reduce__(self):
        state = self.__getstate__()
        return persistence.rebuild, (type(self), self.model, self._options), state

    def __repr__(self):
        if not self.ready:
            return f"<uninitialised {type(self).__name__}>"
        return f"<{type(self).__name__}: {self.n_states} states, {self.dtype}, step {self.k[0]}>"


cdef copy_of(Filter owner, Buffer buffer, shape):
    array = np.empty(shape, owner.dtype)
    memcpy(array_data(array), buffer.data, array.nbytes)
    return array


cdef int read_given(Filter owner, u, dt) except -1:
    cdef const Kernels* kernels = owner.kernels
    cdef int i
    for i in range(1 + owner.n_inputs):
        set_real(kernels, owner.given.data, i, NAN)
    if dt is not None:
        read_vector(kernels, dt, "dt", 1, False, owner.given.data)
        if get_real(kernels, owner.given.data, 0) < 0:
            raise ValueError(f"dt must not be negative, but is {dt!r}")
    if u is not None:
        read_vector(kernels, u, "u", owner.n_inputs, False, real_at(kernels, owner.given.data, 1))
    return 0


cdef void apply_given(Filter owner, void* context) noexcept nogil:
    """Overrides a context with the caller's dt and u, and the present parameters."""
    cdef const Kernels* kernels = owner.kernels
    cdef double value
    cdef int i
    for i in range(1 + owner.n_inputs):
        value = get_real(kernels, owner.given.data, i)
        if not isnan(value):
            set_real(kernels, context, CONTEXT_DT + i, value)
    memcpy(
        real_at(kernels, context, CONTEXT_U + owner.n_inputs), owner.parameters.data,
        owner.parameters.nbytes,
    )
