/* The kernels that every particle filter uses. Each is described where it is defined. */
#ifndef ENGINE_KERNELS_H
#define ENGINE_KERNELS_H

#include "cpf_call.h"
#include "cpf_clouds.h"
#include "cpf_dispatch.h"
#include "cpf_forecast.h"
#include "cpf_interpreter.h"
#include "cpf_moments.h"
#include "cpf_resamplers.h"

typedef struct {
    void (*seed)(cpf_rng *, const cpf_key *, uint32_t block, uint32_t lane_set);
    void (*draw_words)(cpf_rng *, uint32_t *, int32_t count);
    uint64_t (*next_below)(cpf_words *, uint64_t limit);
    void (*shuffle)(cpf_words *, const int32_t *from, int32_t count, int32_t *to);
    void (*draw_normals)(cpf_rng *, cpf_real *, ptrdiff_t stride, int32_t n_columns, int32_t count);
    void (*draw_uniforms)(cpf_rng *, cpf_real *, ptrdiff_t stride, int32_t n_columns,
                          int32_t count);

    void (*set_predict_context)(const cpf_contexts *, const cpf_real *u, const cpf_real *dt);
    int (*begin_call)(const cpf_contexts *, int predicts, const cpf_real *y, int32_t n_y,
                      const cpf_real *u, const cpf_real *dt);
    int (*run_scalars)(const cpf_instruction *, int32_t length, cpf_real *scalars);
    int (*run_columns)(const cpf_instruction *, int32_t length, cpf_real *const *columns,
                       const cpf_real *scalars, int32_t count);
    void (*gather)(const cpf_real *from, const int32_t *ancestors, int32_t count, cpf_real *to);
    void (*log)(const cpf_real *from, int32_t count, cpf_real *to);
    void (*exp)(const cpf_real *from, int32_t count, cpf_real *to);

    void (*carry_block)(const cpf_weights *, const cpf_weights *prior, int32_t block);
    void (*weigh_block)(const cpf_weights *, int32_t block);
    int (*normalise)(const cpf_weights *);
    int (*settle_first_stage)(cpf_clouds *, int status, const cpf_real *logs, int32_t count,
                              int *is_usable);
    void (*read_weights)(const cpf_weights *, cpf_real *out);
    void (*add_to_running_total)(cpf_real *total, const cpf_real *term);

    void (*mean_block)(const cpf_weights *, const cpf_columns *, const uint8_t *is_angle,
                       int32_t block, cpf_real *sums);
    void (*covariance_block)(const cpf_weights *, const cpf_columns *, const uint8_t *is_angle,
                             const cpf_real *mean, int32_t block, cpf_real *sums);
    void (*add_blocks)(const cpf_weights *, int32_t first, int32_t end, const cpf_real *sums,
                       int32_t n_sums, cpf_real *totals);
    int (*finish_mean)(const cpf_real *totals, const uint8_t *is_angle, int32_t n, cpf_real *mean);
    void (*finish_covariance)(const cpf_real *totals, int32_t n, cpf_real *cov);

    int32_t (*heaviest)(const cpf_weights *);
    void (*begin_forecast)(const cpf_forecast *, const cpf_real *centre, ptrdiff_t stride);
    void (*forecast_block)(const cpf_forecast *, const cpf_weights *, int32_t block,
                           const cpf_real *columns);
    void (*finish_forecast)(const cpf_forecast *);
    int (*forecast_distance)(const cpf_forecast *, const cpf_real *y, cpf_real *distance);

    uint64_t (*cumulate)(const cpf_weights *, uint64_t *cumulative, void *team);
    void (*systematic)(cpf_resampling *);
    int32_t (*evolutive)(cpf_resampling *, double least);
    void (*evolutive_weights)(const cpf_weights *, double least, double fresh, cpf_real *out);

    /* Only the float64 table has these, which serve both widths. */
    void (*stratified)(cpf_resampling *);
    void (*multinomial)(cpf_resampling *);
    void (*multinomial_ordered)(cpf_resampling *);
    void (*residual)(cpf_resampling *);
    void (*rejection)(cpf_resampling *);
    void (*metropolis)(cpf_resampling *, int steps);
    int (*metropolis_steps)(const cpf_resampling *);

    int real_size;
} cpf_engine_kernels;

CPF_DECLARE_KERNELS(engine)

/* Access to reals of either width, for the few values that are handled outside the kernels. Their
 * callers are barely optimised. */
CPF_ALWAYS_INLINE void *cpf_real_at(const cpf_engine_kernels *kernels, const void *reals,
                                    ptrdiff_t i) {
    return (char *)reals + i * kernels->real_size;
}

CPF_ALWAYS_INLINE double cpf_get_real(const cpf_engine_kernels *kernels, const void *reals,
                                      ptrdiff_t i) {
    return kernels->real_size == 4 ? (double)((const float *)reals)[i] : ((const double *)reals)[i];
}

CPF_ALWAYS_INLINE void cpf_set_real(const cpf_engine_kernels *kernels, void *reals, ptrdiff_t i,
                                    double value) {
    if (kernels->real_size == 4)
        ((float *)reals)[i] = (float)value;
    else
        ((double *)reals)[i] = value;
}

#endif
