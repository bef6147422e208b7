"""The choice of kernel table, by float width and instruction set."""

import os


cdef extern from "cpf_processor.h":
    const char* CPF_PATH_NAMES
    bint cpf_can_run(int path)


cdef extern from "engine_kernels.h":
    const Kernels* cpf_engine_table(int path, int width)


cdef list PATHS = CPF_PATH_NAMES.decode().split()
cdef tuple AVAILABLE = tuple([PATHS[i] for i in range(len(PATHS)) if cpf_can_run(i)])


def available_instruction_sets():
    """The kernel builds that this machine can run, the fastest last."""
    return AVAILABLE


def instruction_set():
    """The build that new filters use: the fastest, or the one named by ``CPF_KERNELS``."""
    if not AVAILABLE:
        raise RuntimeError(
            f"cpf was built for {PATHS[0]} alone, which this processor lacks; build it without "
            "the instruction_set option"
        )
    name = os.environ.get("CPF_KERNELS") or AVAILABLE[len(AVAILABLE) - 1]
    if name not in AVAILABLE:
        raise ValueError(f"CPF_KERNELS is {name!r}, but this machine offers {', '.join(AVAILABLE)}")
    return name


cdef int active_path() except -1:
    return PATHS.index(instruction_set())


cdef const Kernels* kernels_for(dtype) except NULL:
    return cpf_engine_table(active_path(), 8 * dtype.itemsize)
