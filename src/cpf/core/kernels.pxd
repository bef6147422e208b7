from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t


cdef extern from "engine_kernels.h" nogil:
    enum:
        CPF_GROUP, CPF_BLOCK
        CPF_NORMAL_LANES, CPF_UNIFORM_LANES
        CPF_EXPONENT, CPF_SHARE, CPF_BLOCK_FIELDS
        CPF_LOG_TOTAL, CPF_LOG_MEAN, CPF_ESS, CPF_TOP_EXPONENT, CPF_SUMMARY_FIELDS
        CPF_OK, CPF_DEGENERATE, CPF_INVALID_WEIGHT, CPF_INVALID_STATE
        CPF_OP_call, CPF_MOST_OPERANDS
    const char* CPF_OPERATION_NAMES

    ctypedef struct cpf_key:
        uint32_t word[4]

    ctypedef struct cpf_rng:
        uint32_t state[4][8]

    ctypedef struct cpf_instruction:
        int32_t op, target, detail

    ctypedef struct cpf_tally:
        uint64_t base

    ctypedef struct cpf_weights:
        void* log
        void* scaled
        void* blocks
        void* summary
        cpf_tally* tallies
        int32_t count

    ctypedef struct cpf_columns:
        void* data
        ptrdiff_t stride
        int32_t n_columns

    ctypedef struct Kernels "cpf_engine_kernels":
        void (*seed)(cpf_rng*, const cpf_key*, uint32_t, uint32_t) noexcept nogil
        void (*draw_words)(cpf_rng*, uint32_t*, int32_t) noexcept nogil
        void (*draw_normals)(cpf_rng*, void*, ptrdiff_t, int32_t, int32_t) noexcept nogil
        void (*draw_uniforms)(cpf_rng*, void*, ptrdiff_t, int32_t, int32_t) noexcept nogil
        int (*run_scalars)(const cpf_instruction*, int32_t, void*) noexcept nogil
        int (*run_columns)(
            const cpf_instruction*, int32_t, void**, const void*, int32_t) noexcept nogil
        void (*gather)(const void*, const int32_t*, int32_t, void*) noexcept nogil
        void (*log)(const void*, int32_t, void*) noexcept nogil
        void (*exp)(const void*, int32_t, void*) noexcept nogil
        void (*carry_block)(const cpf_weights*, const cpf_weights*, int32_t) noexcept nogil
        void (*weigh_block)(const cpf_weights*, int32_t) noexcept nogil
        int (*normalise)(const cpf_weights*) noexcept nogil
        void (*read_weights)(const cpf_weights*, void*) noexcept nogil
        void (*add_to_running_total)(void*, const void*) noexcept nogil
        void (*mean_block)(
            const cpf_weights*, const cpf_columns*, const uint8_t*, int32_t, void*) noexcept nogil
        void (*scatter_block)(
            const cpf_weights*, const cpf_columns*, const uint8_t*, const void*, int32_t,
            void*) noexcept nogil
        void (*add_blocks)(
            const cpf_weights*, int32_t, int32_t, const void*, int32_t, void*) noexcept nogil
        int (*finish_mean)(const void*, const uint8_t*, int32_t, void*) noexcept nogil
        void (*finish_covariance)(const void*, int32_t, void*) noexcept nogil
        uint64_t (*tally_weights)(const cpf_weights*) noexcept nogil
        uint64_t (*cumulate)(const cpf_weights*, uint64_t*) noexcept nogil
        void (*comb_blocks)(
            const cpf_weights*, int32_t, int32_t, uint64_t, uint64_t, int32_t,
            int32_t*) noexcept nogil
        int real_size

    int32_t cpf_padded(int32_t count)
    int32_t cpf_block_count(int32_t count)
    int32_t cpf_block_size(int32_t count, int32_t block)
    cpf_key cpf_make_key(uint64_t seed, uint64_t stream)
    uint64_t cpf_scale_word(uint32_t word, uint64_t range)
    int32_t cpf_find_ancestor(const uint64_t* cumulative, int32_t count, uint64_t point)
    uint64_t cpf_whole_copies(uint64_t weight, uint64_t unit)


# Access to reals of either width, for the few values that are handled outside the kernels.

cdef inline void* real_at(const Kernels* kernels, const void* reals, ptrdiff_t i) noexcept nogil:
    return <char*>reals + i * kernels.real_size


cdef inline double get_real(const Kernels* kernels, const void* reals, ptrdiff_t i) noexcept nogil:
    if kernels.real_size == 4:
        return (<const float*>reals)[i]
    return (<const double*>reals)[i]


cdef inline void set_real(
    const Kernels* kernels, void* reals, ptrdiff_t i, double value
) noexcept nogil:
    if kernels.real_size == 4:
        (<float*>reals)[i] = <float>value
    else:
        (<double*>reals)[i] = value
