"""The surface that every filter has."""

from libc.math cimport NAN
from libc.string cimport memcpy

from cpf.core._core cimport array_data

import copy

import numpy as np

from cpf.core.series import Series, find_sensor, index_of, read_inputs, read_series
from cpf.core.validation import check_flag, check_integer
from cpf.filters.base import persistence, statistics
from cpf.filters.base.parameters import changed_parameters, initial_reads_params, named_parameters


cdef class Filter(Persistent):
    """The base of all filters.

    A step either happens whole, or raises and leaves the filter as it was, random state included.
    Properties return copies; `views` has live arrays.
    """

    def __init__(self):
        """See the class."""
        raise TypeError("Filter is a base class; build one such as cpf.ParticleFilter")

    cdef int setup(self, model, dtype, seed, dict options, int mean_size=0) except -1:
        self.set_up_calls(model, dtype, seed, mean_size)
        self._options = options
        self.compiled = check_flag(options.get("compiled", False), "compiled")
        if not self.compiled:  # a subclass that is pickled may not take it
            options.pop("compiled", None)
        self.cov_buffer = self.allocate((self.n_states, self.n_states))
        self.readings = self.allocate(N_READINGS, np.float64)
        return 0

    cdef int start(self) except -1:
        self.ready = self.busy = True
        try:
            self._restart(None)
        except BaseException:
            self.ready = False
            raise
        self.publish()
        self.is_fresh = True
        self.leave()
        return 0

    # Stepping

    def predict(self, u=None, dt=None):
        """Advance one step, with input `u` over the interval `dt`."""
        self.call(True, None, u, dt, None)

    def update(self, y, u=None, dt=None, sensor=None, *, gate=None):
        """Take in a measurement from `sensor` (by default the first). NaN means missing.

        Several updates may follow one predict. `u` and `dt` default to that predict's. With `gate`,
        a `y` whose `mahalanobis` distance is above it is left out, and the call returns whether `y`
        was used.
        """
        cdef bint is_used = self.call(False, y, u, dt, sensor, read_gate(gate))
        return None if gate is None else is_used

    def step(self, y, u=None, dt=None, sensor=None, *, gate=None):
        """Predict, then update."""
        cdef bint is_used = self.call(True, y, u, dt, sensor, read_gate(gate))
        return None if gate is None else is_used

    def mahalanobis(self, y, u=None, dt=None, sensor=None):
        """How many standard deviations `y` lies from what the filter now expects of the sensor.

        The filter is untouched. In a Gaussian model the square is chi-squared, with a degree of
        freedom for each entry that is not missing.
        """
        self.enter()
        try:
            number = self.read_arguments(y, u, dt, sensor)
            return 0.0 if number == NO_SENSOR else self.distance(number)
        finally:
            self.leave()

    def run(
        self, ys, u=None, dt=None, sensor=None, *, gate=None, quantiles=None, predictions=False
    ):
        """Step through a series.

        Parameters
        ----------
        ys : array_like, shape (T, m) or (T,)
            NaN, None and masked entries are missing. The result keeps a pandas object's index.
        u, dt, sensor : optional
            One value for all steps, or one for each. With ``dt="index"`` the intervals are those of
            the index, in seconds if it holds times. Times also stand in for a `dt` that is lacking.
        gate : float, optional
            As for `update`.
        quantiles : sequence of float, optional
            Levels at which to record each step's `quantile`.
        predictions : bool
            Compute the result's ``y_mean`` and ``y_cov`` now, and not when they are first read.

        Returns
        -------
        RunResult
            If a step fails or is interrupted, the filter stays at the step before it, and the
            exception's ``result`` holds the estimates so far.
        """
        self.check()
        series = read_series(self.model, ys, u, dt, sensor, self.dtype)
        return self._run(series, gate, quantiles, predictions, index_of(ys))

    def _run(self, series, gate, quantiles, predictions, index=None):
        self.enter()
        try:
            predictions = check_flag(predictions, "predictions")
            return run_series(self, series, gate, quantiles, predictions, index)
        finally:
            self.leave()

    def _follow(self, series, predicts):
        """The log-likelihood after a `Series`, whose rows only update unless `predicts` is set."""
        self.enter()
        try:
            follow_series(self, series, predicts)
        finally:
            self.leave()
        return self.log_likelihood

    def _begin_with(self, parameters, seed):
        """`set_params` and `reset` at their cheapest. If it fails, the state is worthless."""
        self.check()
        self.parameters.array[:] = parameters
        self._restart(seed)
        self.publish()

    def forecast(self, steps, u=None, dt=None, sensor=None, *, quantiles=None, predictions=False):
        """The `RunResult` of predicting `steps` ahead. The filter itself is untouched.

        Its ``y_mean`` and ``y_cov`` are what `sensor` would report.
        """
        self.check()
        steps, number = check_integer(steps, "steps", 0, 2**31), find_sensor(self.model, sensor)
        series = Series(
            np.full((steps, self.sensor_sizes[<int>number]), NAN, self.dtype),
            np.full(steps, number, np.int32), *read_inputs(self.model, steps, u, dt, self.dtype),
        )
        return copy.copy(self)._run(series, None, quantiles, predictions)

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
        return (<double*>self.readings.data)[LOG_LIKELIHOOD_READING]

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
        """Change parameters by name, from the next call on, with no rebuild.

        At step 0 they reach ``initial`` too, unless the filter has an update or a start of its own.
        """
        self.check()
        changed = changed_parameters(self.model, self.parameters.array, values, self.dtype)
        cdef bint is_fresh = self.is_fresh

        def start_anew(before):
            nonlocal is_fresh
            if not is_fresh:
                try:
                    self._restart(None)
                    is_fresh = persistence.is_same_start(before, self._state())
                except (ValueError, ArithmeticError):
                    pass  # so it has not started from these parameters
            if not is_fresh:
                self._restore(before)
            self.parameters.array[:] = changed
            if is_fresh:
                self._restart(None)

        if self.k[0] == 0 and initial_reads_params(self.model):
            self.replace_state(start_anew)
            self.is_fresh = is_fresh
        else:
            self.check()  # converting the values may have let another thread in
            self.parameters.array[:] = changed

    def __repr__(self):
        if not self.ready:
            return f"<uninitialised {type(self).__name__}>"
        return f"<{type(self).__name__}: {self.n_states} states, {self.dtype}, step {self.k[0]}>"


cdef copy_of(Filter owner, Buffer buffer, shape):
    array = np.empty(shape, owner.dtype)
    memcpy(array_data(array), buffer.data, array.nbytes)
    return array
