/* The kernels that every particle filter uses. Each is described where it is defined. */
#ifndef ENGINE_KERNELS_H
#define ENGINE_KERNELS_H

#include "cpf_host.h"
#include "cpf_interpreter.h"
#include "cpf_moments.h"
#include "cpf_resample.h"

typedef struct {
    void (*seed)(cpf_rng *, const cpf_key *, uint32_t block, uint32_t lane_set);
    void (*draw_words)(cpf_rng *, uint32_t *, int32_t count);
    void (*draw_normals)(cpf_rng *, cpf_real *, ptrdiff_t stride, int32_t n_columns, int32_t count);
    void (*draw_uniforms)(cpf_rng *, cpf_real *, ptrdiff_t stride, int32_t n_columns,
                          int32_t count);

    int (*run_scalars)(const cpf_instruction *, int32_t length, cpf_real *scalars);
    int (*run_columns)(const cpf_instruction *, int32_t length, cpf_real *const *columns,
                       const cpf_real *scalars, int32_t count);
    void (*gather)(const cpf_real *from, const int32_t *ancestors, int32_t count, cpf_real *to);
    void (*log)(const cpf_real *from, int32_t count, cpf_real *to);
    void (*exp)(const cpf_real *from, int32_t count, cpf_real *to);

    void (*carry_block)(const cpf_weights *, const cpf_weights *prior, int32_t block);
    void (*weigh_block)(const cpf_weights *, int32_t block);
    int (*normalise)(const cpf_weights *);
    void (*read_weights)(const cpf_weights *, cpf_real *out);
    void (*add_to_running_total)(cpf_real *total, const cpf_real *term);

    void (*mean_block)(const cpf_weights *, const cpf_columns *, const uint8_t *is_angle,
                       int32_t block, cpf_real *sums);
    void (*scatter_block)(const cpf_weights *, const cpf_columns *, const uint8_t *is_angle,
                          const cpf_real *mean, int32_t block, cpf_real *sums);
    void (*add_blocks)(const cpf_weights *, int32_t first, int32_t end, const cpf_real *sums,
                       int32_t n_sums, cpf_real *totals);
    int (*finish_mean)(const cpf_real *totals, const uint8_t *is_angle, int32_t n, cpf_real *mean);
    void (*finish_covariance)(const cpf_real *totals, int32_t n, cpf_real *cov);

    uint64_t (*tally_weights)(const cpf_weights *);
    uint64_t (*cumulate)(const cpf_weights *, uint64_t *cumulative);
    void (*comb_blocks)(const cpf_weights *, int32_t first, int32_t end, uint64_t offset,
                        uint64_t spacing, int32_t n, int32_t *ancestors);

    int real_size;
} cpf_engine_kernels;

CPF_DECLARE_KERNELS(engine, CPF_ALL_PATHS)

#endif
