"""The rule that a call happens whole or not at all."""

from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from cpf.core._core cimport data_of, kernels_for, raise_status, read_scan, read_vector
from cpf.core.kernels cimport (
    CPF_PREDICTS,
    CPF_STEPS,
    CPF_UPDATES,
    cpf_context_places,
    get_real,
    real_at,
    set_real,
)

import numpy as np

from cpf.core.series import find_sensor
from cpf.core.validation import check_dtype, check_real, check_seed
from cpf.filters.base.parameters import changed_parameters
from cpf.model.formulas import flat_parameters

cdef enum:
    CONTEXT_K, CONTEXT_DT, CONTEXT_U  # and the parameters follow u

# Getting the GIL back from a busy thread can take milliseconds, so short steps keep it.
cdef double LONG_STEP_NS = 20e3


cdef class Transactional(Guarded):
    """Owns a filter's buffers, and runs its algorithm so that a failure changes nothing."""

    cdef int set_up_calls(self, model, dtype, seed, int mean_size) except -1:
        self.begin_construction()
        if not hasattr(model, "sensors"):
            raise TypeError(f"model must be a cpf.Model, not {type(model).__name__}")
        self.model, self.dtype = model, check_dtype(dtype)
        self.kernels = kernels_for(self.dtype)
        self.n_states, self.n_inputs = model.n_states, model.n_inputs
        self.owned, self.saved = [], {}

        cdef Buffer sizes = self.allocate(len(model.sensors), np.intc)
        sizes.array[:] = [sensor.size for sensor in model.sensors]
        self.sensor_sizes = <int*>sizes.data
        self.scan_layouts = [sensor.scan for sensor in model.sensors]
        self.predictors = [None] * len(model.sensors)
        self.sensor_numbers = {sensor.name: i for i, sensor in enumerate(model.sensors)}
        if model.sensors:
            self.sensor_numbers[None] = 0
        self.y = self.allocate(sizes.array.max(initial=1))

        values = flat_parameters(model)
        self.saved["parameters"] = self.parameters = self.allocate(len(values))
        self.parameters.array[:] = changed_parameters(model, values, model.params, self.dtype)
        self.given, self.default_dt = self.allocate(1 + self.n_inputs), self.allocate(1)
        set_real(self.kernels, self.default_dt.data, 0, NAN if model.dt is None else model.dt)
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
        self.effective_size = <double*>data_of(self.keep("ess", 1, np.float64))
        self.contexts = cpf_contexts(
            self.k, places_in(self, self.context), places_in(self, self.update_context),
            self.default_dt.data, self.parameters.data, self.n_inputs, len(values),
        )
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
        cdef Program program = Program(
            source, self.dtype, self._bindings, columns, workers, compiled=self.compiled
        )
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

    def _restart(self, seed):
        """Goes to step 0."""
        self.check_built()
        if seed is not None:
            self.streams.seed = check_seed(seed)
        self.streams.used, self.k[0], self.effective_size[0] = 0, 0, 1
        self.running_total.array[:] = 0
        self.kernels.set_predict_context(&self.contexts, NULL, NULL)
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

    cdef void publish(self) noexcept nogil:
        pass

    cdef void add_log_likelihood(self, const void* increment) noexcept nogil:
        self.kernels.add_to_running_total(self.running_total.data, increment)

    # Stepping

    cdef int begin(self, bint predicts, int sensor) noexcept nogil:
        """Returns what is to be done."""
        cdef int i, n_y = 0 if sensor == NO_SENSOR else self.sensor_sizes[sensor]
        for i in range(self.n_kept):
            memcpy(self.kept[i].backup, self.kept[i].live, self.kept[i].nbytes)
        return self.kernels.begin_call(
            &self.contexts, predicts, self.y.data, n_y, real_at(self.kernels, self.given.data, 1),
            self.given.data,
        )

    cdef void undo(self) noexcept nogil:
        cdef int i
        for i in range(self.n_kept):
            memcpy(self.kept[i].live, self.kept[i].backup, self.kept[i].nbytes)
        self._roll_back()

    cdef int transact(self, bint predicts, int sensor) noexcept nogil:
        """Predicts, updates or both, with the arguments in `given` and `y`."""
        cdef int status = 0, work = self.begin(predicts, sensor)
        if work == CPF_STEPS:
            status = self._step(sensor)
        elif work == CPF_PREDICTS:
            status = self._predict()
        elif work == CPF_UPDATES:
            status = self._update(sensor)

        if status:
            self.undo()
        elif work:
            self._commit()
            self.publish()
        return status

    cdef int foresee(self, bint predicts, Predictor predictor, int sensor) noexcept nogil:
        """Leaves in `predictor` how far off such a call would find `y`, or with no sensor, what it
        would expect. The filter stays as it is."""
        cdef int work = self.begin(predicts, sensor), status = self._predict() if predicts else 0
        predictor.distance = 0
        if sensor == NO_SENSOR:
            status = status or predictor.compute()
        elif work & CPF_UPDATES:
            status = status or predictor.measure(self.y.data)
        self.undo()
        return status

    cdef int transact_within(
        self, bint predicts, int sensor, Predictor predictor, double gate, uint8_t* is_gated
    ) noexcept nogil:
        """With a `predictor`, leaves out a `y` that is beyond the gate in the filter's dtype."""
        if predictor is None:
            return self.transact(predicts, sensor)
        cdef int status = self.foresee(predicts, predictor, sensor)
        if self.kernels.real_size == 4:
            is_gated[0] = <float>predictor.distance > <float>gate
        else:
            is_gated[0] = predictor.distance > gate
        return status or self.transact(predicts, NO_SENSOR if is_gated[0] else sensor)

    cdef Predictor make_predictor(self, int sensor):
        raise NotImplementedError

    cdef Predictor predictor_for(self, int sensor):
        if self.predictors[sensor] is None:
            self.predictors[sensor] = self.make_predictor(sensor)
        return self.predictors[sensor]

    cdef int read_arguments(self, y, u, dt, sensor) except -2:
        """Into `y` and `given`. Returns the sensor's number."""
        cdef int most, number = NO_SENSOR
        if y is not None or sensor is not None:
            is_name = sensor is None or isinstance(sensor, str)
            known = self.sensor_numbers.get(sensor) if is_name else None
            number = find_sensor(self.model, sensor) if known is None else known
        if y is None:
            number = NO_SENSOR
        elif (layout := self.scan_layouts[number]) is None:
            read_vector(self.kernels, y, "y", self.sensor_sizes[number], True, self.y.data)
        else:
            most = layout.most
            read_scan(
                self.kernels, y, layout, most, (self.sensor_sizes[number] - 1) // most, self.y.data
            )
        read_given(self, u, dt)
        return number

    cdef double distance(self, int sensor) except -1:
        """Of `y` from what an update would expect, in standard deviations."""
        cdef Predictor predictor = self.predictor_for(sensor)
        cdef int status
        if self.cost > LONG_STEP_NS:
            with nogil:
                status = self.foresee(False, predictor, sensor)
        else:
            status = self.foresee(False, predictor, sensor)
        raise_status(status)
        return predictor.distance

    cdef int call(self, bint predicts, y, u, dt, sensor, double gate=INFINITY) except -1:
        """Returns whether y was within the gate."""
        cdef int status, number
        cdef uint8_t is_gated = False
        cdef Predictor predictor = None
        self.enter()
        try:
            number = self.read_arguments(y, u, dt, sensor)
            if gate < INFINITY and number != NO_SENSOR:
                predictor = self.predictor_for(number)
            if self.cost > LONG_STEP_NS:
                with nogil:
                    status = self.transact_within(predicts, number, predictor, gate, &is_gated)
            else:
                status = self.transact_within(predicts, number, predictor, gate, &is_gated)
            raise_status(status)
            return not is_gated
        finally:
            self.leave()


cdef double read_gate(gate) except -1:
    if gate is None:
        return INFINITY
    if type(gate) is not float and type(gate) is not int:
        gate = check_real(gate, "gate")
    if not gate > 0:
        raise ValueError(f"gate must be a positive number of standard deviations, not {gate}")
    return gate


cdef cpf_context_places places_in(Transactional owner, Buffer context) noexcept:
    return cpf_context_places(
        real_at(owner.kernels, context.data, CONTEXT_K),
        real_at(owner.kernels, context.data, CONTEXT_DT),
        real_at(owner.kernels, context.data, CONTEXT_U),
        real_at(owner.kernels, context.data, CONTEXT_U + owner.n_inputs),
    )


cdef int read_given(Transactional owner, u, dt) except -1:
    cdef const Kernels* kernels = owner.kernels
    cdef int i
    for i in range(1 + owner.n_inputs):
        set_real(kernels, owner.given.data, i, NAN)
    if dt is not None:
        read_vector(kernels, dt, "dt", 1, False, owner.given.data)
        if get_real(kernels, owner.given.data, 0) < 0:
            raise ValueError(
                f"dt must not be negative, but is {dt!r}; cpf.Timeline takes late measurements"
            )
    if u is not None:
        read_vector(kernels, u, "u", owner.n_inputs, False, real_at(kernels, owner.given.data, 1))
    return 0
