#include "cpf_simd.h"

#include "cpf_auxiliary.h"
#include "cpf_block_sums.h"
#include "cpf_comb.h"
#include "cpf_fast_normals.h"
#include "cpf_fast_weights.h"
#include "cpf_gather.h"
#include "engine_kernels.h"

#if CPF_WIDTH == 64
#include "cpf_fast_draws.h"
#include "cpf_fast_metropolis.h"
#include "cpf_fast_rejection.h"
#endif

static void log_each(const cpf_real *from, int32_t count, cpf_real *to) {
    for (int32_t i = 0; i < count; i++)
        to[i] = cpf_log(from[i]);
}

static void exp_each(const cpf_real *from, int32_t count, cpf_real *to) {
    for (int32_t i = 0; i < count; i++)
        to[i] = cpf_exp(from[i]);
}

/* Fisher and Yates, inside out. */
static void shuffle(cpf_words *words, const int32_t *from, int32_t count, int32_t *to) {
    for (int32_t i = 0; i < count; i++) {
        const uint64_t place = cpf_next_below(words, (uint32_t)i + 1);
        to[i] = to[place];
        to[place] = from[i];
    }
}

static void forecast_block(const cpf_forecast *forecast, const cpf_weights *weights, int32_t block,
                           const cpf_real *columns) {
    for (int32_t i = 0; i < cpf_block_size(weights->count, block); i++)
        cpf_add_to_forecast(forecast, weights, block * CPF_BLOCK + i, columns + i, CPF_BLOCK);
}

static int32_t evolutive(cpf_resampling *job, double least) {
    return cpf_evolutive(job, (cpf_real)least);
}

static void evolutive_weights(const cpf_weights *weights, double least, double fresh,
                              cpf_real *log_weights) {
    cpf_evolutive_weights(weights, (cpf_real)least, (cpf_real)fresh, log_weights);
}

CPF_DEFINE_KERNELS(engine) = {
    .seed = cpf_seed,
    .draw_words = cpf_draw_words,
    .next_below = cpf_next_below,
    .shuffle = shuffle,
    .draw_normals = cpf_draw_normals,
    .draw_uniforms = cpf_draw_uniforms,
    .set_predict_context = cpf_set_predict_context,
    .begin_call = cpf_begin_call,
    .run_scalars = cpf_run_scalars,
    .run_columns = cpf_run_columns,
    .gather = cpf_gather,
    .log = log_each,
    .exp = exp_each,
    .carry_block = cpf_carry_block,
    .weigh_block = cpf_weigh_block,
    .normalise = cpf_normalise,
    .settle_first_stage = cpf_settle_first_stage,
    .read_weights = cpf_read_weights,
    .add_to_running_total = cpf_add_to_running_total,
    .mean_block = cpf_fast_mean_block,
    .covariance_block = cpf_fast_covariance_block,
    .add_blocks = cpf_add_blocks,
    .finish_mean = cpf_finish_mean,
    .finish_covariance = cpf_finish_covariance,
    .heaviest = cpf_heaviest,
    .begin_forecast = cpf_begin_forecast,
    .forecast_block = forecast_block,
    .finish_forecast = cpf_finish_forecast,
    .forecast_distance = cpf_forecast_distance,
    .cumulate = cpf_fast_cumulate,
    .systematic = cpf_systematic,
    .evolutive = evolutive,
    .evolutive_weights = evolutive_weights,
#if CPF_WIDTH == 64
    .stratified = cpf_fast_stratified,
    .multinomial = cpf_fast_multinomial,
    .multinomial_ordered = cpf_fast_multinomial_ordered,
    .residual = cpf_fast_residual,
    .rejection = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? cpf_fast_rejection : cpf_rejection,
    .metropolis = cpf_fast_metropolis,
    .metropolis_steps = cpf_metropolis_steps,
#endif
    .real_size = sizeof(cpf_real),
};
