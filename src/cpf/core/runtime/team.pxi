"""Owns the threads of one filter."""

cimport cython

from cpf.core.validation import MAX_THREADS, check_integer


cdef extern from "cpf_threads.h":
    cpf_team* cpf_team_create(int size)
    void cpf_team_destroy(cpf_team* team)


@cython.final
cdef class Team:
    def __cinit__(self, threads):
        self.size = check_integer(threads, "threads", 1, MAX_THREADS)
        if self.size > 1:
            self.handle = cpf_team_create(self.size)
            if self.handle == NULL:
                raise OSError(f"cannot start {self.size} threads; ask for fewer")

    def __dealloc__(self):
        cpf_team_destroy(self.handle)
