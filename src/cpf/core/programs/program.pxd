cimport cython
from libc.stdint cimport int32_t

from cpf.core.kernels cimport Kernels, cpf_columns, cpf_instruction, cpf_key


cdef struct Load:
    const void* source
    void* scalar


ctypedef void (*FusedFunction)(void**, void*, const int32_t*, int32_t) noexcept nogil  # cpf_fused.h


cdef struct Fused:
    FusedFunction function
    const int32_t* operands


# A program as code without the GIL sees it.
cdef struct Routine:
    const Kernels* kernels
    void* scalars  # a scalar program's outputs come first
    const Load* loads
    const cpf_instruction* scalar_code
    const cpf_instruction* column_code
    const int32_t* input_columns
    const Call* calls
    const Fused* fused
    int32_t n_loads, scalar_length, column_length, n_calls
    int32_t n_inputs, n_normals, n_uniforms, n_registers
    int32_t n_moved  # outputs that are columns
    bint weighs  # whether a last output is a log weight
    bint needs_gil  # it has a Python callback, so it must stay on the calling thread
    bint has_detours  # calls, loops or fused runs
    int32_t tile
    void* registers  # [worker][register][tile]
    void** columns  # [worker][register]


# Where a block's data lie. Pointers are to particle 0 of the block, but with `ancestors` (itself
# pointing at the block's entries), `source` is the whole cloud.
cdef struct BlockView:
    cpf_columns source
    const int32_t* ancestors
    cpf_columns target
    void* log_weights


@cython.final
cdef class Program:
    cdef Routine c
    cdef list owned
    cdef readonly Py_ssize_t nbytes
    cdef readonly double cost  # rough nanoseconds for one particle

    cdef Buffer allocate(self, shape, dtype)
    cdef void* store(self, values, dtype) except NULL
    cdef int fuse(self, flat) except -1


# Reads the bound inputs and runs the scalar code: all of a scalar program, and the first thing in
# each pass of a column program. Like the others, it returns a status.
cdef int prepare(const Routine* routine) noexcept nogil

cdef int run_block(
    const Routine* routine, int worker, const BlockView* view, const cpf_key* key, int32_t block,
    int32_t count
) noexcept nogil

# prepare(), then run_block() over `count` particles on the calling thread. Columns must have room
# for padding, and `target` must not overlap `source`. `key` may be NULL if nothing is drawn.
cdef int evaluate(
    const Routine* routine, BlockView view, const cpf_key* key, int32_t count
) noexcept nogil
