from cpf.core._core cimport Routine
from cpf.core.kernels cimport cpf_columns
from cpf.filters.base._base cimport CloudFilter


cdef class FiniteFilter(CloudFilter):
    cdef TransitionMatrix matrix
    cdef cpf_columns states
    cdef const Routine* initial
    cdef const Routine* likelihoods  # by sensor
    cdef double* last_leakage
    # The log weights that the last predict gave, not normalised. They last until the next call.
    cdef const void* predicted

    # For __init__: setup(), build(), start().
    cdef int build(self, states, log_masses) except -1
    # The status of an initial distribution or a prediction, given how much of it missed the states,
    # and whether any of it is left.
    cdef int judge(self, double leakage, bint is_empty) noexcept nogil
    cdef int adopt(self, log_weights) except -1
