#include "engine_kernels.h"

#include "cpf_block_sums.h"
#include "cpf_comb.h"

/* Copies the padding too, so the padding of `ancestors` must hold valid indices. */
static void gather(const cpf_real *restrict from, const int32_t *restrict ancestors, int32_t count,
                   cpf_real *restrict to) {
    for (ptrdiff_t first = 0; first < count; first += CPF_GROUP) {
        _Pragma("GCC unroll 8") for (ptrdiff_t i = 0; i < CPF_GROUP; i += 2) {
            uint32_t pair[2];
            cpf_bits a, b;
            memcpy(pair, ancestors + first + i, sizeof pair);
            memcpy(&a, from + pair[0], sizeof a);
            memcpy(&b, from + pair[1], sizeof b);
            /* Integer moves beat both the gather instruction and the compiler's shuffles. */
            __asm__("" : "+r"(a), "+r"(b));
            memcpy(to + first + i, &a, sizeof a);
            __asm__("" ::: "memory");
            memcpy(to + first + i + 1, &b, sizeof b);
        }
    }
}

static void log_each(const cpf_real *from, int32_t count, cpf_real *to) {
    for (int32_t i = 0; i < count; i++)
        to[i] = cpf_log(from[i]);
}

static void exp_each(const cpf_real *from, int32_t count, cpf_real *to) {
    for (int32_t i = 0; i < count; i++)
        to[i] = cpf_exp(from[i]);
}

CPF_DEFINE_KERNELS(engine) = {
    .seed = cpf_seed,
    .draw_words = cpf_draw_words,
    .draw_normals = cpf_draw_normals,
    .draw_uniforms = cpf_draw_uniforms,
    .run_scalars = cpf_run_scalars,
    .run_columns = cpf_run_columns,
    .gather = gather,
    .log = log_each,
    .exp = exp_each,
    .carry_block = cpf_carry_block,
    .weigh_block = cpf_fast_weigh_block,
    .normalise = cpf_normalise,
    .read_weights = cpf_read_weights,
    .add_to_running_total = cpf_add_to_running_total,
    .mean_block = cpf_fast_mean_block,
    .scatter_block = cpf_fast_scatter_block,
    .add_blocks = cpf_add_blocks,
    .finish_mean = cpf_finish_mean,
    .finish_covariance = cpf_finish_covariance,
    .tally_weights = cpf_tally_weights,
    .cumulate = cpf_cumulate,
    .comb_blocks = cpf_comb_blocks,
    .real_size = sizeof(cpf_real),
};
