cimport cython
from libc.stdint cimport int32_t


cdef extern from "cpf_threads.h" nogil:
    ctypedef struct cpf_team:
        pass
    ctypedef int (*cpf_task)(void* context, int worker, int32_t first, int32_t end) noexcept nogil
    int cpf_team_run(cpf_team* team, cpf_task task, void* context, int32_t count, int32_t chunk)


@cython.final
cdef class Team:
    cdef cpf_team* handle  # NULL for one thread, which cpf_team_run accepts
    cdef readonly int size
