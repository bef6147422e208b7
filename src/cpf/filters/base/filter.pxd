from libc.stdint cimport int64_t

from cpf.core._core cimport Buffer, Guarded, Program, Routine
from cpf.core.kernels cimport Kernels
from cpf.core.streams cimport Streams


cdef enum:
    MOST_KEPT = 32


cdef struct Kept:
    void* live
    void* backup
    size_t nbytes


cdef class Filter(Guarded):
    cdef readonly object model, dtype
    cdef readonly int n_states
    cdef readonly dict _options  # the constructor's keywords, in a form that pickles
    cdef readonly dict _bindings  # where programs find their scalar inputs; subclasses may add
    cdef const Kernels* kernels
    cdef double cost  # rough nanoseconds a step; long steps release the GIL

    cdef Buffer y  # the present measurement
    cdef Buffer mean_buffer, cov_buffer
    cdef double* effective_size
    cdef Streams* streams
    cdef int64_t* k

    cdef list owned
    cdef dict saved
    cdef Kept kept[MOST_KEPT]
    cdef int n_kept, n_inputs
    cdef const int* sensor_sizes
    cdef dict sensor_numbers
    cdef double default_dt
    cdef Buffer parameters, given, context, update_context, running_total, readings
    cdef Buffer particle_mirror, weight_mirror
    cdef bint cov_is_stale, cov_is_watched, cloud_is_watched
    cdef object live_views

    # For __init__, in this order: setup(), the helpers, start().
    cdef int setup(self, model, dtype, seed, dict options, int mean_size=*) except -1
    cdef Buffer allocate(self, shape, dtype=*)
    # Like allocate(), but restored if a step fails, and, given a name, part of a checkpoint.
    cdef Buffer keep(self, str name, shape, dtype=*)
    cdef Program program(self, source, columns=*, int workers=*)
    # One routine for each source, as an array that lives as long as the filter.
    cdef Routine* routines(self, sources, columns=*, int workers=*) except NULL
    cdef int start(self) except -1

    # The algorithm. Each returns a status, and leaves mean_buffer and effective_size current. The
    # scalar inputs are in place and k is advanced; y has at least one entry that is not missing.
    cdef int _initialize(self) noexcept nogil
    cdef int _predict(self) noexcept nogil
    cdef int _update(self, int sensor) noexcept nogil
    cdef int _step(self, int sensor) noexcept nogil
    # For state outside the kept buffers: exactly one is called after each of the above.
    cdef void _commit(self) noexcept nogil
    cdef void _roll_back(self) noexcept nogil
    # Fills cov_buffer. Called on demand, only between steps.
    cdef void _estimate_covariance(self) noexcept nogil
    # The cloud as rows (cloud_size, n_states), and its weights. By default, the mean alone.
    cdef Py_ssize_t _cloud_size(self) noexcept nogil
    cdef void _read_particles(self, void* rows) noexcept nogil
    cdef void _read_weights(self, void* weights) noexcept nogil

    cdef void add_log_likelihood(self, const void* increment) noexcept nogil
    cdef int transact(self, bint predicts, int sensor) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void refresh_covariance(self) noexcept nogil
    cdef int call(self, bint predicts, y, u, dt, sensor) except -1
    cdef int replace_state(self, change) except -1
