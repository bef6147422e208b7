"""The surface that every filter has."""

from libc.math cimport NAN
from libc.string cimport memcpy

from cpf.core._core cimport array_data

import copy

import numpy as np

from cpf.core.series import read_series
from cpf.core.validation import check_integer
from cpf.filters.base import statistics
from cpf.filters.base.parameters import changed_parameters, named_parameters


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
        self.leave()
        return 0

    # Stepping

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
        """Change parameters by name, from the next call on, with no rebuild."""
        self.enter()
        try:
            current = self.parameters.array
            current[:] = changed_parameters(self.model, current, values, self.dtype)
        finally:
            self.leave()

    def __repr__(self):
        if not self.ready:
            return f"<uninitialised {type(self).__name__}>"
        return f"<{type(self).__name__}: {self.n_states} states, {self.dtype}, step {self.k[0]}>"


cdef copy_of(Filter owner, Buffer buffer, shape):
    array = np.empty(shape, owner.dtype)
    memcpy(array_data(array), buffer.data, array.nbytes)
    return array
