from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from cpf.core.kernels cimport cpf_tally


cdef extern from "lidar_kernels.h" nogil:
    enum:
        CPF_CLOUD_MOVED, CPF_SCAN_USED, CPF_LIDAR_COLUMNS
        CPF_HYPOTHESIS_POSE, CPF_HYPOTHESIS_COV, CPF_HYPOTHESIS_SIZE
        CPF_BELIEF_POSE, CPF_BELIEF_FIT, CPF_BELIEF_COV, CPF_BELIEF_SIZE
        CPF_READING_HEADING, CPF_READING_SCAN, CPF_READING_MOUNT, CPF_READING_TIMES
        CPF_READING_SIZE
    const char* CPF_LIDAR_INTEGER_NAMES
    const char* CPF_LIDAR_REAL_NAMES

    ptrdiff_t CPF_LIDAR_STRIDE(int32_t particles)
    ptrdiff_t CPF_LIDAR_BLOCKS(int32_t particles)
    ptrdiff_t CPF_LIDAR_N_REALS(int32_t particles, int32_t beams, int32_t points)
    ptrdiff_t CPF_LIDAR_N_INTEGERS(int32_t particles, int32_t beams, int32_t points)

    ctypedef struct cpf_lidar_map:
        const uint8_t* table
        const uint32_t* free_bits
        const uint32_t* free_before
        const uint32_t* wall_bits
        const uint8_t* coarse
        const uint32_t* strips

    ctypedef struct cpf_lidar_state:
        uint64_t seed, streams
        int32_t count, status, side

    ctypedef struct cpf_lidar:
        const void* options
        const void* parameters
        cpf_lidar_map map
        cpf_lidar_state* state
        void* belief
        void* reals
        int32_t* integers
        cpf_tally* tallies
        void* team

    ctypedef struct cpf_lidar_kernels:
        void (*start)(const cpf_lidar*, const void*, const void*) noexcept nogil
        void (*resume)(const cpf_lidar*) noexcept nogil
        int (*update)(const cpf_lidar*, const void*, const void*, int32_t, int, int) noexcept nogil
        int32_t (*hypotheses)(const cpf_lidar*, void*, int32_t) noexcept nogil
        void (*read_weights)(const cpf_lidar*, void*) noexcept nogil

    const cpf_lidar_kernels* cpf_lidar_table(int path, int width)
