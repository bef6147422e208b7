"""The choice of kernel table, by float width and instruction set."""

import os

cdef tuple PATHS = ("portable", "avx2", "avx512")  # in the order of cpf_host.h


cdef extern from "engine_kernels.h":
    int cpf_best_path()
    const Kernels* cpf_engine_table(int path, int width)


def available_instruction_sets():
    """The kernel builds that this machine can run, the fastest last."""
    return PATHS[: cpf_best_path() + 1]


def instruction_set():
    """The build that new filters use: the fastest, or the one named by ``CPF_KERNELS``."""
    available = available_instruction_sets()
    name = os.environ.get("CPF_KERNELS") or available[len(available) - 1]
    if name not in available:
        raise ValueError(f"CPF_KERNELS is {name!r}, but this machine offers {', '.join(available)}")
    return name


cdef int active_path() except -1:
    return PATHS.index(instruction_set())


cdef const Kernels* kernels_for(dtype) except NULL:
    return cpf_engine_table(active_path(), 8 * dtype.itemsize)
