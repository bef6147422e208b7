from cpf.core.kernels cimport Kernels


# The path for the other families' cpf_NAME_table(path, width).
cdef int active_path() except -1
cdef const Kernels* kernels_for(dtype) except NULL
