from cpf.core._core cimport CloudPool


cdef class CloudFilter(Filter):
    cdef CloudPool pool
