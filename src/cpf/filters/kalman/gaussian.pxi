"""What the filters that carry a mean and a covariance share."""

from libc.math cimport INFINITY, M_PI, NAN, remainder, sqrt
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from cpf.core._core cimport Buffer, active_path, array_data, data_of, prepare, status_for
from cpf.core.kernels cimport (
    CPF_DEGENERATE,
    CPF_INVALID_STATE,
    CPF_INVALID_WEIGHT,
    Kernels,
    get_real,
    real_at,
    set_real,
)
from cpf.filters.base._base cimport Filter, Predictor

import numpy as np

from cpf.core.validation import check_flag
from cpf.errors import DegenerateWeightsError, ModelError
from cpf.filters.base import persistence
from cpf.filters.kalman import gaussian_statistics
from cpf.filters.kalman.compensation import compensate
from cpf.filters.kalman.linearization import model_functions

cdef enum:
    INITIAL, TRANSITION, FIRST_SENSOR

cdef enum:
    LOG_DENSITY, SQUARED_DISTANCE, N_SCORES

# The kernels' statuses, in words that suit a filter with no particles.
cdef int[4] REWORDED
REWORDED[CPF_DEGENERATE] = status_for(
    DegenerateWeightsError,
    "the prediction cannot explain y: an entry has no variance, or lies so far off that its "
    "density is zero. Skip this measurement, or widen the observation noise",
)
REWORDED[CPF_INVALID_WEIGHT] = status_for(
    ModelError,
    "the predicted measurement or its variance is NaN or infinite: look in the observation for a "
    "logarithm or root of a negative number, a division by zero, or overflow",
)
REWORDED[CPF_INVALID_STATE] = status_for(
    ModelError,
    "the mean or covariance became NaN or infinite: look in the transition for a logarithm or "
    "root of a negative number, a division by zero, or overflow",
)


cdef class Transform:
    cdef int fit(self, const Algebra* algebra, const cpf_gaussian* gaussian) noexcept nogil:
        return prepare(self.at_mean)


cdef class GaussianPredictor(Predictor):
    """h(m), and H P H' + R as the square of the rows [H root, noise]."""

    cdef Transform transform
    cdef const Kernels* kernels
    cdef const Algebra* algebra
    cdef const cpf_gaussian* gaussian
    cdef double* column
    cdef void* scores  # and after them, a gate that nothing passes

    cdef int measure(self, const void* y) noexcept nogil:
        """By the update's own rotations, which lose nothing to a badly conditioned covariance."""
        cdef cpf_gaussian trial = self.gaussian[0]
        trial.link, trial.gate = NULL, real_at(self.kernels, self.scores, N_SCORES)
        cdef int status = self.transform.fit(self.algebra, &trial)
        if status:
            return status
        status = self.algebra.update(&trial, &self.transform.affine, y, NULL, self.scores)
        if status == CPF_DEGENERATE:
            self.distance = INFINITY
            return 0
        self.distance = sqrt(get_real(self.kernels, self.scores, SQUARED_DISTANCE))
        return REWORDED[status]

    cdef int compute(self) noexcept nogil:
        cdef int status = self.transform.fit(self.algebra, self.gaussian)
        cdef int i, j, source, m = self.size, n = self.gaussian.n
        cdef double* column = self.column
        for i in range(m * m):
            self.cov[i] = 0
        for i in range(m):
            self.mean[i] = get_real(self.kernels, self.transform.affine.terms, i)
            if self.is_angle[i]:
                self.mean[i] = remainder(self.mean[i], 2 * M_PI)
        for source in range(n + self.transform.affine.n_noises):
            for i in range(m):
                column[i] = self.effect(source, i)
                for j in range(i + 1):
                    self.cov[i * m + j] += column[i] * column[j]
                    self.cov[j * m + i] = self.cov[i * m + j]
        return status

    cdef double effect(self, int source, int i) noexcept nogil:
        """On y[i], of one standard normal: the state's come first, and then the noise's."""
        cdef const void* terms = self.transform.affine.terms
        cdef int state, m = self.size, n = self.gaussian.n
        cdef double total = 0
        if source >= n or self.transform.affine.whitened:
            return get_real(self.kernels, terms, (1 + source) * m + i)
        for state in range(source, n):
            total += (
                get_real(self.kernels, terms, (1 + state) * m + i)
                * get_real(self.kernels, self.gaussian.state, (1 + source) * n + state)
            )
        return total


cdef class GaussianFilter(Filter):
    """The base of the Kalman filters and their smoothers."""

    cdef int set_up_linearizing(self, model, dtype, compensated, compiled) except -1:
        # A checkpoint compares options, and those of a plain filter have no word of this one.
        options = dict(compensated=True) if check_flag(compensated, "compensated") else {}
        self.setup(model, dtype, 0, dict(options, dtype=dtype, compiled=compiled))
        self.compensated = compensated
        return 0

    cdef int build(self, GaussianFilter method, bint linked=False) except -1:
        cdef Transform transform
        cdef Buffer flags
        cdef Py_ssize_t i, work = 0, n = self.n_states, m = self.y.shape[0]
        functions = model_functions(self.model)
        self.algebra = cpf_gaussian_table(active_path(), 8 * self.dtype.itemsize)
        self._bindings["mean"] = self.state = self.keep("gaussian", (1 + n, n))
        self.innovation_buffer = self.keep("innovation", m + m * m)
        self.innovation_size = self.keep("innovation_size", 1, np.int32)
        self.scores, self.compensated = self.allocate(N_SCORES), method.compensated
        if self.compensated:
            self._bindings["carry"] = self.keep("carry", n)
        self.transforms = <void**>data_of(self.allocate(len(functions), np.intp))
        for i, function in enumerate(functions):
            transform = method.make_transform(self, function)
            flags = self.allocate(function.size, np.uint8)
            flags.array[list(function.angles)] = 1
            transform.affine.is_angle, transform.affine.size = <uint8_t*>flags.data, function.size
            self.owned.append(transform)
            self.transforms[i] = <void*>transform
            rows = n + n * linked + (function.size if i >= FIRST_SENSOR else 0)
            work = max(work, CPF_GAUSSIAN_WORK(rows, n, transform.affine.n_noises))
        self.is_angle = (<Transform>self.transforms[TRANSITION]).affine.is_angle
        self.gaussian.state, self.gaussian.work = self.state.data, data_of(self.allocate(work))
        self.gaussian.n, self.gaussian.innovation = n, self.innovation_buffer.data
        if self.compensated:
            self.gaussian.carry = data_of(self._bindings["carry"])
        if linked:
            self.gaussian.link = data_of(self.allocate((1 + 2 * n, n)))
        self.cost = 200 + work * (n + m)
        return 0

    cdef Transform make_transform(self, GaussianFilter owner, function):
        cdef Transform transform = Transform()
        terms = function.linearized()
        carries = self.compensated and function.role in ("initial", "transition")
        outputs = compensate(terms, owner.n_states) if carries else terms
        transform.at_mean = owner.routines([outputs])
        transform.affine.terms = transform.at_mean.scalars
        if carries:
            transform.carry = real_at(owner.kernels, transform.affine.terms, len(terms))
        transform.affine.n_noises = function.n_noises
        return transform

    cdef Predictor make_predictor(self, int sensor):
        cdef GaussianPredictor predictor = GaussianPredictor()
        predictor.set_up(self.model.sensors[sensor])
        predictor.transform = <Transform>self.transforms[FIRST_SENSOR + sensor]
        predictor.kernels, predictor.algebra = self.kernels, self.algebra
        predictor.gaussian = &self.gaussian
        predictor.column = <double*>data_of(predictor.allocate(predictor.size, np.float64))
        predictor.scores = data_of(predictor.allocate(N_SCORES + 1, self.dtype))
        set_real(self.kernels, predictor.scores, N_SCORES, -1)
        return predictor

    # The algorithm

    cdef int _initialize(self) noexcept nogil:
        memset(self.state.data, 0, self.state.nbytes)
        (<int32_t*>self.innovation_size.data)[0] = 0
        cdef int status = push_through(self, INITIAL)
        self._begin()
        return status

    cdef int _predict(self) noexcept nogil:
        cdef int status = push_through(self, TRANSITION)
        (<int32_t*>self.innovation_size.data)[0] = 0
        self.show()
        return status

    cdef int _update(self, int sensor) noexcept nogil:
        cdef int status = condition(self, FIRST_SENSOR + sensor)
        (<int32_t*>self.innovation_size.data)[0] = self.sensor_sizes[sensor]
        self.add_log_likelihood(real_at(self.kernels, self.scores.data, LOG_DENSITY))
        self.show()
        return status

    cdef void show(self) noexcept nogil:
        memcpy(self.mean_buffer.data, self.state.data, self.mean_buffer.nbytes)

    cdef void _begin(self) noexcept nogil:
        self.show()

    cdef void _estimate_covariance(self) noexcept nogil:
        cdef int n = self.n_states
        self.algebra.square(real_at(self.kernels, self.state.data, n), n, n, self.cov_buffer.data)

    # Estimates

    @property
    def innovation(self):
        """The last `y` minus its prediction, NaN where missing. None if this step has no update."""
        self.check()
        size = self.innovation_size.array[0]
        return self.innovation_buffer.array[:size].copy() if size else None

    @property
    def innovation_cov(self):
        """The covariance that `innovation` was expected to have, NaN where missing."""
        residual = self.innovation
        if residual is None:
            return None
        seen = np.flatnonzero(residual == residual)
        part = np.empty((len(seen), len(seen)), self.dtype)
        root = real_at(self.kernels, self.innovation_buffer.data, len(residual))
        self.algebra.square(root, len(seen), len(seen), array_data(part))
        cov = np.full((len(residual), len(residual)), NAN, self.dtype)
        cov[np.ix_(seen, seen)] = part
        return cov

    def quantile(self, q):
        """Each state's quantiles at the probabilities `q`, shape ``np.shape(q) + (n,)``."""
        return gaussian_statistics.quantile(self.mean, self.cov, q, self.model.angles)

    def expect(self, function):
        """The expectation of ``function(x)`` under the Gaussian posterior, by quadrature."""
        return gaussian_statistics.expectation(
            function, self.model, self.mean, self.cov, self._scalars()
        )

    # State

    def reset(self, seed=None, *, mean=None, cov=None, particles=None, weights=None):
        """Go back to step 0. `mean`, shape (n,), and `cov`, shape (n, n), replace ``initial``'s.

        Nothing here is random, so `seed` has no effect.
        """
        if particles is not None or weights is not None:
            raise TypeError(f"{type(self).__name__} has no particles; give mean= and cov=")

        def change(_before):
            self._restart(seed)
            if mean is not None:
                self.state.array[0] = gaussian_statistics.as_mean(mean, self.n_states, self.dtype)
                if self.compensated:
                    self.saved["carry"].array[:] = 0
            if cov is not None:
                self.state.array[1:] = gaussian_statistics.as_root(cov, self.n_states, self.dtype).T
            self.algebra.settle(self.state.data, self.n_states, self.is_angle)
            self._begin()

        self.replace_state(change)

    def _restore(self, state):
        self.check_built()
        moments = [state["gaussian"], state["mean"], state.get("links", 0), state.get("carry", 0)]
        if not all([np.isfinite(part).all() for part in moments]):
            raise ValueError("the mean or covariance is not finite")
        if not 0 <= state["innovation_size"][0] <= self.y.shape[0]:
            raise ValueError("the innovation belongs to no sensor")
        Filter._restore(self, state)

    def _identity(self):
        functions = model_functions(self.model)
        return persistence.identity(self, [function.defining_formula() for function in functions])


cdef int push_through(GaussianFilter owner, int function) noexcept nogil:
    cdef const cpf_affine* affine = &(<Transform>owner.transforms[function]).affine
    cdef int status = (<Transform>owner.transforms[function]).fit(owner.algebra, &owner.gaussian)
    if owner.compensated:
        memcpy(
            owner.gaussian.carry, (<Transform>owner.transforms[function]).carry,
            owner.n_states * owner.kernels.real_size,
        )
    return status or REWORDED[owner.algebra.predict(&owner.gaussian, affine)]


cdef int condition(GaussianFilter owner, int function) noexcept nogil:
    cdef const cpf_gaussian* gaussian = &owner.gaussian
    cdef const cpf_affine* affine = &(<Transform>owner.transforms[function]).affine
    return (<Transform>owner.transforms[function]).fit(owner.algebra, gaussian) or REWORDED[
        owner.algebra.update(gaussian, affine, owner.y.data, owner.is_angle, owner.scores.data)
    ]
