#include "engine_kernels.h"

#include "cpf_block_sums.h"
#include "cpf_comb.h"
#include "cpf_gather.h"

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
    .gather = cpf_gather,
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
