/* The weighted mean and covariance of a cloud. Blocks give partial sums, which are then combined
 * in order, so blocks may be worked on by any thread. */
#ifndef CPF_MOMENTS_H
#define CPF_MOMENTS_H

#include "cpf_weights.h"

typedef struct {
    cpf_real *data;   /* column j starts at data + j * stride */
    ptrdiff_t stride; /* at least the padded number of particles */
    int32_t n_columns;
} cpf_columns;

#ifdef CPF_WIDTH

/* Writes a block's weighted sums: one for each column, but two (sine, cosine) for an angle.
 * Clears the padding first, since zero weight would not cancel a NaN there. */
static inline void cpf_mean_block(const cpf_weights *weights, const cpf_columns *cloud,
                                  const uint8_t *is_angle, int32_t block, cpf_real *sums) {
    const cpf_real *w = weights->scaled + (ptrdiff_t)block * CPF_BLOCK;
    int32_t size = cpf_block_size(weights->count, block), padded = cpf_padded(size);
    for (int32_t j = 0; j < cloud->n_columns; j++) {
        cpf_real *x = cloud->data + j * cloud->stride + (ptrdiff_t)block * CPF_BLOCK;
        for (int32_t i = size; i < padded; i++)
            x[i] = 0;
        if (is_angle && is_angle[j]) {
            /* Two of CPF_SUM at once, since firmware has no stack for a block of sines. */
            cpf_real sines[CPF_GROUP] = {0}, cosines[CPF_GROUP] = {0}, sine, cosine;
            for (int32_t i = 0; i < padded; i++) {
                cpf_sincos_near(x[i], &sine, &cosine);
                sines[i % CPF_GROUP] += w[i] * sine;
                cosines[i % CPF_GROUP] += w[i] * cosine;
            }
            *sums++ = cpf_fold(sines);
            *sums++ = cpf_fold(cosines);
        } else {
            CPF_SUM(*sums++, padded, w[i] * x[i]);
        }
    }
}

/* Adds the sums of blocks [first, end), `n_sums` a block, to as many pairs in `totals`. */
static inline void cpf_add_blocks(const cpf_weights *weights, int32_t first, int32_t end,
                                  const cpf_real *restrict sums, int32_t n_sums,
                                  cpf_real *restrict totals) {
    for (int32_t j = 0; j < n_sums; j++) {
        cpf_real total[2] = {first ? totals[2 * j] : 0, first ? totals[2 * j + 1] : 0};
        for (int32_t block = first; block < end; block++)
            cpf_add_to_total(total, weights->blocks[block * CPF_BLOCK_FIELDS + CPF_SHARE] *
                                        sums[(ptrdiff_t)(block - first) * n_sums + j]);
        totals[2 * j] = total[0];
        totals[2 * j + 1] = total[1];
    }
}

/* Fails if any particle, whatever its weight, is infinite or NaN. */
static inline int cpf_finish_mean(const cpf_real *totals, const uint8_t *is_angle,
                                  int32_t n_columns, cpf_real *mean) {
    for (int32_t j = 0; j < n_columns; j++, totals += 2) {
        mean[j] = totals[0] + totals[1];
        if (is_angle && is_angle[j]) {
            totals += 2;
            mean[j] = cpf_atan2(mean[j], totals[0] + totals[1]);
        }
        if (!cpf_is_finite(mean[j]))
            return CPF_INVALID_STATE;
    }
    return CPF_OK;
}

CPF_INLINE cpf_real cpf_deviation(cpf_real x, cpf_real centre, int wraps) {
    return wraps ? cpf_wrap(x - centre) : x - centre;
}

/* Writes a block's weighted products of deviations from `mean`: the lower triangle, by rows. */
static inline void cpf_covariance_block(const cpf_weights *weights, const cpf_columns *cloud,
                                        const uint8_t *is_angle, const cpf_real *mean,
                                        int32_t block, cpf_real *sums) {
    const cpf_real *w = weights->scaled + (ptrdiff_t)block * CPF_BLOCK;
    const cpf_real *data = cloud->data + (ptrdiff_t)block * CPF_BLOCK;
    int32_t padded = cpf_padded(cpf_block_size(weights->count, block));
    for (int32_t row = 0; row < cloud->n_columns; row++) {
        for (int32_t column = 0; column <= row; column++) {
            const cpf_real *a = data + row * cloud->stride, *b = data + column * cloud->stride;
            const int a_wraps = is_angle && is_angle[row], b_wraps = is_angle && is_angle[column];
            CPF_SUM(*sums++, padded,
                    w[i] * cpf_deviation(a[i], mean[row], a_wraps) *
                        cpf_deviation(b[i], mean[column], b_wraps));
        }
    }
}

static inline void cpf_finish_covariance(const cpf_real *totals, int32_t n, cpf_real *cov) {
    for (int32_t row = 0; row < n; row++)
        for (int32_t column = 0; column <= row; column++, totals += 2)
            cov[row * n + column] = cov[column * n + row] = totals[0] + totals[1];
}

#endif
#endif
