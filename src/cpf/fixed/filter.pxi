"""The bootstrap and SIR filters on integers."""

from libc.math cimport INFINITY, floor, isnan
from libc.stdint cimport INT32_MAX, uint8_t, uint32_t
from libc.string cimport memcpy

from cpf.core._core cimport CloudPool, Team, array_data, raise_status, status_for
from cpf.core.kernels cimport CPF_DEGENERATE, cpf_cloud
from cpf.filters.base._base cimport CloudFilter, Predictor

import warnings

from cpf.errors import ModelError, SaturationWarning
from cpf.filters.base import persistence
from cpf.fixed import design as designs, states
from cpf.fixed.design import Integers
from cpf.model.compiler import checks

cdef int NO_U = status_for(ModelError, checks.NOT_GIVEN["u"])
cdef int NO_DT = status_for(ModelError, checks.NOT_GIVEN["dt"])
cdef int OTHER_DT = status_for(
    ModelError, "this filter has the model's dt built in; give dt= to cpf.fixed_point to vary it"
)
cdef double LOG_STEP = 2.0**-designs.LOG_FRACTION_BITS
cdef double ESS_STEP = 2.0**-designs.ESS_FRACTION_BITS


cdef struct Scale:
    double step
    double turn  # the steps in one, or 0 if it is no angle


cdef struct Progress:
    int64_t log_likelihood, n_resamplings, ess


cdef int64_t to_integer(double value, Scale scale) noexcept nogil:
    """As `Format.to_integers`."""
    cdef double steps = floor(value / scale.step + 0.5)
    if scale.turn:
        steps -= floor(steps / scale.turn + 0.5) * scale.turn
    return CPF_MISSING if isnan(steps) else <int64_t>min(max(steps, -INT32_MAX), INT32_MAX)


@cython.final
cdef class FloatPredictor(Predictor):
    """Gates and predicted measurements come from the float model, on a copy of the cloud."""

    cdef void* owner
    cdef Predictor inner

    cdef int compute(self) noexcept nogil:
        return (<FixedPointFilter>self.owner).mirror_cloud() or self.inner.compute()

    cdef int measure(self, const void* y) noexcept nogil:
        cdef int status = (<FixedPointFilter>self.owner).mirror_cloud() or self.inner.measure(y)
        self.distance = self.inner.distance
        return status


cdef class FixedPointFilter(CloudFilter):
    """A particle filter in integer arithmetic, as `cpf.fixed_point` makes it.

    It takes and gives floats like any filter, and rounds them at its edge. The first time that a
    value saturates, it gives a `SaturationWarning`.

    Parameters
    ----------
    model : Model
    design : Design
        Made from that model.
    seed : int, optional
    """

    cdef readonly object design
    cdef Machine machine
    cdef Progress* progress
    cdef const Scale* state_scales
    cdef const Scale* given_scales  # of dt, and then u
    cdef const Scale** sensor_scales
    cdef const double* product_steps
    cdef int64_t* products
    cdef uint8_t* has_warned
    cdef int32_t n_values, n_generators, weight_bits, least_ess
    cdef int64_t period, impossible, even_total, even_log_total
    cdef double constant_dt

    def __init__(self, model, design, seed=None):
        """See the class."""
        self.setup(model, "float64", seed, {"design": design})
        self.parameters.array[:] = states.checked_parameters(model, design)
        self.design, self.machine = design, Machine()
        self.machine.build(design, self)
        self.owned.append(self.machine)
        self.cost = self.machine.cost
        self.progress = <Progress*>data_of(self.keep("progress", 3, np.int64))
        self.n_values, self.n_generators = len(design.values), design.n_generators
        self.weight_bits, self.least_ess = design.weight_bits, design.least_ess
        self.period, self.even_total = design.period, design.even_total
        self.even_log_total = design.even_log_total
        self.impossible = CPF_MISSING if design.impossible is None else design.impossible
        self.constant_dt = np.nan if design.constant_dt is None else design.constant_dt
        self.has_warned = <uint8_t*>data_of(self.allocate(self.n_values, np.uint8))
        self.products = <int64_t*>data_of(self.allocate(len(design.product_steps), np.int64))
        self.product_steps = <double*>data_of(self.machine.own(design.product_steps, np.float64))
        self.state_scales = self.scales(design.states)
        self.given_scales = self.scales([design.dt or design.states[0], *design.inputs])
        self.sensor_scales = <const Scale**>data_of(self.allocate(len(model.sensors), np.intp))
        for i, formats in enumerate(design.measurements):
            self.sensor_scales[<int>i] = self.scales(formats)
        self.start()

    cdef const Scale* scales(self, formats) except NULL:
        rows = [(format.step, format.is_angle * 2.0**format.bits) for format in formats]
        return <Scale*>data_of(self.machine.own(rows, np.float64))

    # The algorithm

    cdef int _initialize(self) noexcept nogil:
        cpf_seed_generators(self.machine.c.generators, self.n_generators, self.streams.seed)
        memset(self.machine.c.saturations, 0, self.n_values * sizeof(int64_t))
        memset(self.has_warned, 0, self.n_values)
        self.progress[0] = Progress(0, 0, 0)
        self.even_out()
        return self.run_model(self.machine.initial, self.context.data) or self.estimate()

    cdef int _predict(self) noexcept nogil:
        self.resample_if_due()
        return self.run_model(self.machine.transition, self.context.data) or self.estimate()

    cdef int _update(self, int sensor) noexcept nogil:
        return self.weigh(self.machine.likelihoods + sensor, sensor)

    cdef int _step(self, int sensor) noexcept nogil:
        self.resample_if_due()
        if self.machine.proposals:
            return self.weigh(self.machine.proposals + sensor, sensor)
        return self.run_model(self.machine.transition, self.context.data) or self._update(sensor)

    cdef void resample_if_due(self) noexcept nogil:
        if self.machine.at.total[0] != self.even_total and cpf_integer_resampling_is_due(
            self.progress.ess, self.least_ess, self.k[0], self.period
        ):
            self.machine.choose_ancestors()
            self.machine.gather()
            self.even_out()
            self.progress.n_resamplings += 1

    cdef void even_out(self) noexcept nogil:
        memset(self.machine.log_weights, 0, self.machine.c.count * sizeof(int32_t))
        self.machine.at.level[0] = self.even_log_total

    cdef int weigh(self, const Pass* program, int sensor) noexcept nogil:
        cdef int i
        for i in range(self.sensor_sizes[sensor]):
            self.machine.at.y[i] = to_integer(
                (<double*>self.y.data)[i], self.sensor_scales[sensor][i]
            )
        cdef int status = self.run_model(program, self.update_context.data) or self.estimate()
        self.progress.log_likelihood += self.machine.at.level[0]
        (<double*>self.running_total.data)[0] = self.progress.log_likelihood * LOG_STEP
        return status

    cdef int run_model(self, const Pass* program, const void* context) noexcept nogil:
        cdef const double* given = <double*>context + 1  # dt, and then u
        cdef int i
        if program.reads_u and isnan(given[1]):
            return NO_U
        if program.reads_dt and isnan(given[0]):
            return NO_DT
        if given[0] != self.constant_dt and not isnan(self.constant_dt):
            return OTHER_DT
        self.machine.at.k[0] = self.k[0]
        for i in range(1 + self.n_inputs):
            self.machine.at.dt[i] = to_integer(given[i], self.given_scales[i])
        self.machine.run(program)
        return 0

    cdef int estimate(self) noexcept nogil:
        cdef const Places* at = &self.machine.at
        cdef int32_t i, count = self.machine.c.count
        at.top[0] = self.machine.kernels.largest(self.machine.log_weights, count)
        if at.top[0] < self.impossible:
            return CPF_DEGENERATE
        self.machine.run(self.machine.weight)
        at.total[0] = self.machine.kernels.total(self.machine.c.weights, count)
        self.machine.average(self.machine.features, at.average)
        self.machine.run(self.machine.summary)
        at.level[0] = at.top[0] + at.mean[self.n_states]
        self.progress.ess = cpf_integer_ess(at.total[0], at.average[0], self.weight_bits)
        self.effective_size[0] = self.progress.ess * ESS_STEP
        for i in range(self.n_states):
            (<double*>self.mean_buffer.data)[i] = at.mean[i] * self.state_scales[i].step
        return 0

    # Estimates

    cdef void _estimate_covariance(self) noexcept nogil:
        cdef double* cov = <double*>self.cov_buffer.data
        cdef int i, j, place = 0, n = self.n_states
        self.machine.average(self.machine.products, self.products)
        for i in range(n):
            for j in range(i + 1):
                cov[i * n + j] = cov[j * n + i] = self.products[place] * self.product_steps[place]
                place += 1

    cdef Py_ssize_t _cloud_size(self) noexcept nogil:
        return self.machine.c.count

    cdef void _read_particles(self, void* rows) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n_states
        for j in range(n):
            for i in range(self.machine.c.count):
                (<double*>rows)[i * n + j] = self.machine.c.rows[j][i] * self.state_scales[j].step

    cdef void _read_weights(self, void* weights) noexcept nogil:
        cdef int i
        for i in range(self.machine.c.count):
            (<double*>weights)[i] = self.machine.c.weights[i] / <double>self.machine.at.total[0]

    cdef Predictor make_predictor(self, int sensor):
        if self.pool is None:
            n, count, angles = self.n_states, self.machine.c.count, self.model.angles
            self.pool = CloudPool(count, n, self.allocate(n), n, angles, Team(1), 1, 1, False)
            self.owned.append(self.pool)
        cdef FloatPredictor predictor = FloatPredictor()
        predictor.owner, predictor.inner = <void*>self, CloudFilter.make_predictor(self, sensor)
        predictor.size = predictor.inner.size
        predictor.mean, predictor.cov = predictor.inner.mean, predictor.inner.cov
        return predictor

    cdef int mirror_cloud(self) noexcept nogil:
        cdef double* columns = <double*>self.pool.column_buffers[0]
        cdef double* logs = <double*>self.pool.weight_buffers[0].log
        cdef Py_ssize_t i, j
        for j in range(self.n_states):
            for i in range(self.pool.count):
                columns[j * self.pool.stride + i] = (
                    self.machine.c.rows[j][i] * self.state_scales[j].step
                )
        self._read_weights(logs)
        self.kernels.log(logs, self.pool.count, logs)
        return self.pool.adopt(cpf_cloud(0, 0, 0, 0))

    @property
    def n_particles(self):
        """The number of particles."""
        self.check_built()
        return self.machine.c.count

    @property
    def n_resamplings(self):
        """How often the cloud has been resampled."""
        self.check()
        return self.progress.n_resamplings

    @property
    def integers(self):
        """The cloud and the estimates as `Integers`, which a port must equal."""
        self.enter()
        try:
            self.refresh_covariance()
            return Integers(
                self.saved["particles"].array.T.astype(np.int64),
                self.saved["log_weights"].array.astype(np.int64),
                widened(self.machine.c.weights, self.machine.c.count),
                copied(self.machine.at.mean, self.n_states),
                copied(self.products, self.machine.products.n_outputs),
                self.progress.ess, self.progress.log_likelihood,
            )
        finally:
            self.leave()

    # For test vectors. The filter stays as it is.

    def _next_words(self, int generator, int count):
        self.check()
        if not 0 <= generator < self.n_generators:
            raise IndexError(f"there is no generator {generator}")
        cdef cpf_key copy = self.machine.c.generators[generator]
        return np.array([<uint32_t>cpf_draw_word(&copy) for _ in range(count)], np.uint32)

    def _next_ancestors(self):
        self.check()
        cdef cpf_key generator = self.machine.c.generators[0]
        self.machine.choose_ancestors()
        self.machine.c.generators[0] = generator
        return widened(self.machine.ancestors, self.machine.c.count)

    # Saturation

    @property
    def saturations(self):
        """How often each of the design's values has left its range, if it has, by name."""
        self.check()
        counts = copied(self.machine.c.saturations, self.n_values).tolist()
        return {value.name: count for value, count in zip(self.design.values, counts) if count}

    cdef int warn_of_saturation(self) except -1:
        cdef int i
        cdef list values = None
        for i in range(self.n_values):
            if self.machine.c.saturations[i] and not self.has_warned[i]:
                self.has_warned[i], values = True, [*(values or ()), self.design.values[i]]
        if values:
            warnings.warn(states.saturation_message(values, self.k[0]), SaturationWarning)
        return 0

    cdef int call(self, bint predicts, y, u, dt, sensor, double gate=INFINITY) except -1:
        cdef int is_used = CloudFilter.call(self, predicts, y, u, dt, sensor, gate)
        self.warn_of_saturation()
        return is_used

    def _run(self, series, gate, quantiles, predictions, index=None):
        result = CloudFilter._run(self, series, gate, quantiles, predictions, index)
        self.warn_of_saturation()
        return result

    # State

    def set_params(self, /, **values):
        """Refuses any change, since the parameters are built into the design."""
        self.check()
        states.refuse_change(self.model, self.parameters.array, values)

    def _identity(self):
        self.check_built()
        return {**persistence.identity(self), **states.identity(self.design)}

    def _state(self):
        self.check_built()
        counts = copied(self.machine.c.saturations, self.n_values)
        return {**CloudFilter._state(self), "saturations": counts}

    def _restore(self, state):
        self.check_built()
        states.check_state(self.design, state, self.parameters.array)
        CloudFilter._restore(self, state)
        cdef int i
        for i in range(self.n_values):
            self.machine.c.saturations[i] = state["saturations"][i]
            self.has_warned[i] = self.machine.c.saturations[i] != 0
        raise_status(self.estimate())

    def _start_from(self, particles, weights):
        self.check_built()
        columns, log_weights = states.given_cloud(self.design, particles, weights)
        self.saved["particles"].array[:] = columns
        self.saved["log_weights"].array[:] = log_weights
        raise_status(self.estimate())

    def __repr__(self):
        if not self.ready:
            return CloudFilter.__repr__(self)
        return (
            f"<{type(self).__name__}: {self.n_states} states, {self.design.word_length}-bit "
            f"words, step {self.k[0]}>"
        )


cdef copied(const int64_t* values, int count):
    array = np.empty(count, np.int64)
    memcpy(array_data(array), values, count * sizeof(int64_t))
    return array


cdef widened(const int32_t* values, int count):
    array = np.empty(count, np.int32)
    memcpy(array_data(array), values, count * sizeof(int32_t))
    return array.astype(np.int64)
