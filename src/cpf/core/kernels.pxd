# The C kernels that every filter uses. Each is described in its header.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t


cdef extern from "cpf_clouds.h" nogil:
    enum:
        CPF_NO_BUFFER

    ctypedef struct cpf_cloud:
        uint8_t columns, weights, even, chosen

    ctypedef struct cpf_clouds:
        cpf_cloud current, committed, before_predict, held

    cpf_cloud cpf_no_cloud()
    void cpf_forget_clouds(cpf_clouds*)
    uint8_t cpf_spare_columns(const cpf_clouds*)
    uint8_t cpf_spare_weights(const cpf_clouds*)
    void cpf_even_out(cpf_clouds*)
    void cpf_hold(cpf_clouds*)
    void cpf_return_to_held(cpf_clouds*)
    void cpf_release(cpf_clouds*)
    void cpf_commit(cpf_clouds*, bint may_be_taken_back)
    void cpf_roll_back(cpf_clouds*)
    bint cpf_predict_is_pending(const cpf_clouds*)
    void cpf_take_back_predict(cpf_clouds*)
    bint cpf_resampling_is_due(const cpf_clouds*, int64_t k, int64_t period, bint ess_is_low)


cdef extern from "engine_kernels.h" nogil:
    enum:
        CPF_GROUP, CPF_BLOCK
        CPF_NORMAL_LANES, CPF_UNIFORM_LANES
        CPF_BLOCK_FIELDS
        CPF_LOG_TOTAL, CPF_LOG_MEAN, CPF_ESS, CPF_SUMMARY_FIELDS
        CPF_DEGENERATE, CPF_INVALID_WEIGHT, CPF_INVALID_STATE
        CPF_OP_call, CPF_OP_fused, CPF_OP_loop, CPF_MOST_OPERANDS
        CPF_PREDICTS, CPF_UPDATES, CPF_STEPS
        CPF_MOST_METROPOLIS_STEPS
    const char* CPF_OPERATION_NAMES

    ctypedef struct cpf_key:
        uint32_t word[4]

    ctypedef struct cpf_rng:
        pass

    ctypedef struct cpf_words:
        pass

    ctypedef struct cpf_context_places:
        void* k
        void* dt
        void* u
        void* p

    ctypedef struct cpf_contexts:
        int64_t* k
        cpf_context_places predict, update
        const void* default_dt
        const void* params
        int32_t n_inputs, n_params

    ctypedef struct cpf_instruction:
        int32_t op, target, detail
        int32_t operand[1]

    ctypedef struct cpf_tally:
        pass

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

    ctypedef struct cpf_forecast:
        const uint8_t* is_angle
        const int32_t* places
        int32_t size, n_places
        void* work

    ctypedef struct cpf_resampling:
        const cpf_weights* weights
        int32_t n
        int32_t* ancestors
        uint64_t* cumulative
        void* team
        int32_t* scratch
        cpf_words words

    ctypedef struct Kernels "cpf_engine_kernels":
        void (*seed)(cpf_rng*, const cpf_key*, uint32_t, uint32_t) noexcept nogil
        void (*draw_words)(cpf_rng*, uint32_t*, int32_t) noexcept nogil
        uint64_t (*next_below)(cpf_words*, uint64_t) noexcept nogil
        void (*shuffle)(cpf_words*, const int32_t*, int32_t, int32_t*) noexcept nogil
        void (*draw_normals)(cpf_rng*, void*, ptrdiff_t, int32_t, int32_t) noexcept nogil
        void (*draw_uniforms)(cpf_rng*, void*, ptrdiff_t, int32_t, int32_t) noexcept nogil
        void (*set_predict_context)(const cpf_contexts*, const void*, const void*) noexcept nogil
        int (*begin_call)(
            const cpf_contexts*, int, const void*, int32_t, const void*, const void*) noexcept nogil
        int (*run_scalars)(const cpf_instruction*, int32_t, void*) noexcept nogil
        int (*run_columns)(
            const cpf_instruction*, int32_t, void**, const void*, int32_t) noexcept nogil
        void (*gather)(const void*, const int32_t*, int32_t, void*) noexcept nogil
        void (*log)(const void*, int32_t, void*) noexcept nogil
        void (*exp)(const void*, int32_t, void*) noexcept nogil
        void (*carry_block)(const cpf_weights*, const cpf_weights*, int32_t) noexcept nogil
        void (*weigh_block)(const cpf_weights*, int32_t) noexcept nogil
        int (*normalise)(const cpf_weights*) noexcept nogil
        int (*settle_first_stage)(cpf_clouds*, int, const void*, int32_t, bint*) noexcept nogil
        void (*read_weights)(const cpf_weights*, void*) noexcept nogil
        void (*add_to_running_total)(void*, const void*) noexcept nogil
        void (*mean_block)(
            const cpf_weights*, const cpf_columns*, const uint8_t*, int32_t, void*) noexcept nogil
        void (*covariance_block)(
            const cpf_weights*, const cpf_columns*, const uint8_t*, const void*, int32_t,
            void*) noexcept nogil
        void (*add_blocks)(
            const cpf_weights*, int32_t, int32_t, const void*, int32_t, void*) noexcept nogil
        int (*finish_mean)(const void*, const uint8_t*, int32_t, void*) noexcept nogil
        void (*finish_covariance)(const void*, int32_t, void*) noexcept nogil
        int32_t (*heaviest)(const cpf_weights*) noexcept nogil
        void (*begin_forecast)(const cpf_forecast*, const void*, ptrdiff_t) noexcept nogil
        void (*forecast_block)(
            const cpf_forecast*, const cpf_weights*, int32_t, const void*) noexcept nogil
        void (*finish_forecast)(const cpf_forecast*) noexcept nogil
        int (*forecast_distance)(const cpf_forecast*, const void*, void*) noexcept nogil
        uint64_t (*cumulate)(const cpf_weights*, uint64_t*, void* team) noexcept nogil
        void (*systematic)(cpf_resampling*) noexcept nogil
        int32_t (*evolutive)(cpf_resampling*, double) noexcept nogil
        void (*evolutive_weights)(const cpf_weights*, double, double, void*) noexcept nogil
        void (*stratified)(cpf_resampling*) noexcept nogil
        void (*multinomial)(cpf_resampling*) noexcept nogil
        void (*multinomial_ordered)(cpf_resampling*) noexcept nogil
        void (*residual)(cpf_resampling*) noexcept nogil
        void (*rejection)(cpf_resampling*) noexcept nogil
        void (*metropolis)(cpf_resampling*, int) noexcept nogil
        int (*metropolis_steps)(const cpf_resampling*) noexcept nogil
        int real_size

    Py_ssize_t CPF_FORECAST_WORK(Py_ssize_t size)
    int32_t cpf_padded(int32_t count)
    int32_t cpf_block_count(int32_t count)
    int32_t cpf_block_size(int32_t count, int32_t block)
    cpf_key cpf_make_key(uint64_t seed, uint64_t stream)
    void cpf_open_words(cpf_words* words, cpf_key key)
    int64_t cpf_scratch_size(int32_t count, int32_t n)
    int32_t cpf_find_ancestor(const uint64_t* cumulative, int32_t count, uint64_t point)

    void* real_at "cpf_real_at" (const Kernels* kernels, const void* reals, ptrdiff_t i)
    double get_real "cpf_get_real" (const Kernels* kernels, const void* reals, ptrdiff_t i)
    void set_real "cpf_set_real" (const Kernels* kernels, void* reals, ptrdiff_t i, double value)
