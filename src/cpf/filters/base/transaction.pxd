from libc.stdint cimport int64_t, uint8_t

from cpf.core._core cimport Buffer, Guarded, Program, Routine
from cpf.core.kernels cimport Kernels, cpf_contexts
from cpf.core.streams cimport Streams


cdef enum:
    MOST_KEPT = 32
    NO_SENSOR = -1


cdef struct Kept:
    void* live
    void* backup
    size_t nbytes


cdef class Transactional(Guarded):
    cdef readonly object model, dtype
    cdef readonly int n_states
    cdef readonly bint compiled
    cdef readonly dict _bindings  # where programs find their scalar inputs; subclasses may add
    cdef const Kernels* kernels
    cdef double cost  # rough nanoseconds a step; long steps release the GIL

    cdef Buffer y  # the present measurement
    cdef Buffer given  # the caller's dt and u, with NaN for nothing
    cdef Buffer mean_buffer
    cdef double* effective_size
    cdef Streams* streams
    cdef int64_t* k

    cdef list owned
    cdef dict saved
    cdef Kept kept[MOST_KEPT]
    cdef int n_kept, n_inputs
    cdef const int* sensor_sizes
    cdef dict sensor_numbers
    cdef list scan_layouts, predictors  # by sensor, or None
    cdef cpf_contexts contexts
    cdef Buffer parameters, default_dt, context, update_context, running_total

    cdef int set_up_calls(self, model, dtype, seed, int mean_size) except -1
    cdef Buffer allocate(self, shape, dtype=*)
    # Like allocate(), but restored if a step fails, and, given a name, part of a checkpoint.
    cdef Buffer keep(self, str name, shape, dtype=*)
    cdef Program program(self, source, columns=*, int workers=*)
    # One routine for each source, as an array that lives as long as the filter.
    cdef Routine* routines(self, sources, columns=*, int workers=*) except NULL

    # The algorithm. Each returns a status, and leaves mean_buffer and effective_size current. The
    # scalar inputs are in place and k is advanced; y has at least one entry that is not missing.
    cdef int _initialize(self) noexcept nogil
    cdef int _predict(self) noexcept nogil
    cdef int _update(self, int sensor) noexcept nogil
    cdef int _step(self, int sensor) noexcept nogil
    # For state outside the kept buffers: exactly one is called after each of the above.
    cdef void _commit(self) noexcept nogil
    cdef void _roll_back(self) noexcept nogil
    # The estimates have changed.
    cdef void publish(self) noexcept nogil

    cdef void add_log_likelihood(self, const void* increment) noexcept nogil
    cdef int begin(self, bint predicts, int sensor) noexcept nogil
    cdef void undo(self) noexcept nogil
    cdef int transact(self, bint predicts, int sensor) noexcept nogil
    cdef int foresee(self, bint predicts, Predictor predictor, int sensor) noexcept nogil
    cdef int transact_within(
        self, bint predicts, int sensor, Predictor predictor, double gate, uint8_t* is_gated
    ) noexcept nogil
    # Predictors are built when they are first needed.
    cdef Predictor make_predictor(self, int sensor)
    cdef Predictor predictor_for(self, int sensor)
    cdef int read_arguments(self, y, u, dt, sensor) except -2
    cdef double distance(self, int sensor) except -1
    cdef int call(self, bint predicts, y, u, dt, sensor, double gate=*) except -1
