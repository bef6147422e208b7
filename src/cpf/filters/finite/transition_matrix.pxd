cimport cython
from libc.stdint cimport int32_t, uint8_t

from cpf.core._core cimport Buffer, Program
from cpf.core.kernels cimport Kernels, cpf_columns


cdef extern from "markov_kernels.h" nogil:
    ctypedef struct Masses "cpf_masses":
        void* log
        void* plain
        int32_t first, end
        double total

    ctypedef struct Inflow "cpf_inflow":
        void* log
        void* plain
        int32_t* faint
        int32_t count, n_faint

    ctypedef struct MarkovKernels "cpf_markov_kernels":
        int (*normalise)(Masses*, int32_t) noexcept nogil
        void (*add_row)(const Inflow*, const Masses*, double) noexcept nogil
        void (*take_logs)(Inflow*) noexcept nogil
        void (*find_faint_peaks)(const Inflow*, const Masses*, double) noexcept nogil
        void (*add_faint_row)(const Inflow*, const Masses*, double) noexcept nogil
        void (*take_faint_logs)(const Inflow*) noexcept nogil
        double (*log_dot)(const Masses*, const Masses*, int32_t) noexcept nogil
        int32_t (*best_pair)(const void*, const void*, int32_t, void*) noexcept nogil

    const MarkovKernels* cpf_markov_table(int path, int width)


@cython.final
cdef class TransitionMatrix:
    cdef const Kernels* kernels
    cdef const MarkovKernels* markov
    cdef int32_t count
    cdef readonly Py_ssize_t nbytes
    cdef readonly double cost  # rough nanoseconds for a product

    # After forward(): by how much the rows missed a sum of 1, on average over the weights.
    cdef double leakage

    cdef list owned
    cdef cpf_columns states, sources
    cdef Program source_program, row_program
    cdef Buffer source, context, context_in_use, watched
    cdef bint is_stored, is_stale, calls_out
    cdef Masses* rows
    cdef uint8_t* is_ready
    cdef Masses vector
    cdef Inflow inflow

    cdef Buffer allocate(self, shape, dtype)
    cdef int set_up(
        self, cpf_columns states, int32_t count, formulas, dict bindings, bint compiled
    ) except -1

    # Call once the filter's context is that of the step, before the others. All return a status.
    cdef int begin_step(self) noexcept nogil
    # Where state `i` leads, normalised. It lasts until the next call.
    cdef int row(self, int32_t i, const Masses** row) noexcept nogil
    # Makes `vector` the normalised copy of some log weights.
    cdef int load_vector(self, const void* log_weights) noexcept nogil
    # predicted[j] = log sum_i weights[i] P[i, j]. The weights need not be normalised.
    cdef int forward(self, const void* log_weights, void* predicted) noexcept nogil
