"""Turns the status of code that ran without the GIL into an exception."""

from cpython.pythread cimport PyThread_get_thread_ident

from cpf.core.kernels cimport CPF_DEGENERATE, CPF_INVALID_STATE, CPF_INVALID_WEIGHT

from cpf.errors import DegenerateWeightsError, ModelError

cdef int DEFERRED = CPF_INVALID_STATE + 1
cdef dict deferred = {}
cdef dict statuses = {}
cdef dict failures = {
    CPF_DEGENERATE: (
        DegenerateWeightsError,
        "no particle can explain y: every weight is zero. Skip this measurement, or widen the "
        "observation noise",
    ),
    CPF_INVALID_WEIGHT: (
        ModelError,
        "a log weight is NaN or +inf: look in the observation for a logarithm or root of a "
        "negative number, a division by zero, a zero variance, or a log_likelihood that lets the "
        "NaN of a partly missing y through",
    ),
    CPF_INVALID_STATE: (
        ModelError,
        "a state became NaN or infinite: look in the transition for a logarithm or root of a "
        "negative number, a division by zero, or overflow",
    ),
    DEFERRED: None,
}


cdef int status_for(error_type, str message) except -1:
    """The status that stands for ``error_type(message)``."""
    failure = (error_type, message)
    status = statuses.setdefault(failure, len(failures) + 1)
    failures[status] = failure
    return status


cdef int defer_exception(error) except -1:
    """A status that makes this thread raise `error` itself."""
    deferred[PyThread_get_thread_ident()] = error
    return DEFERRED


cdef int raise_status(int status) except -1:
    if status == 0:
        return 0
    if status == DEFERRED:
        raise deferred.pop(PyThread_get_thread_ident())
    error_type, message = failures[status]
    raise error_type(message)
