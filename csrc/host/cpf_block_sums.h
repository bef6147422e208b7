/* The block sums of cpf_moments.h, with the same bits in fewer passes. */
#ifndef CPF_BLOCK_SUMS_H
#define CPF_BLOCK_SUMS_H

#include "cpf_column_math.h"
#include "cpf_moments.h"
#include "cpf_vectors.h"

static inline void cpf_fast_mean_block(const cpf_weights *weights, const cpf_columns *cloud,
                                       const uint8_t *is_angle, int32_t block, cpf_real *sums) {
    const cpf_real *w = weights->scaled + (ptrdiff_t)block * CPF_BLOCK;
    int32_t size = cpf_block_size(weights->count, block), padded = cpf_padded(size);
    for (int32_t j = 0; j < cloud->n_columns; j++) {
        cpf_real *x = cloud->data + j * cloud->stride + (ptrdiff_t)block * CPF_BLOCK;
        cpf_fill_padding(x, size, 0);
        if (is_angle && is_angle[j]) {
            cpf_real sines[CPF_BLOCK], cosines[CPF_BLOCK];
            cpf_trigonometry(x, sines, cosines, padded);
            CPF_VECTOR_SUM(*sums++, padded, CPF_AT(w, i) * CPF_AT(sines, i));
            CPF_VECTOR_SUM(*sums++, padded, CPF_AT(w, i) * CPF_AT(cosines, i));
        } else {
            CPF_VECTOR_SUM(*sums++, padded, CPF_AT(w, i) * CPF_AT(x, i));
        }
    }
}

CPF_INLINE void cpf_deviations(const cpf_real *restrict x, cpf_real centre, int is_angle,
                               int32_t padded, cpf_real *restrict deviations) {
    if (is_angle)
        for (int32_t i = 0; i < (padded & -CPF_GROUP); i++)
            deviations[i] = cpf_wrap(x[i] - centre);
    else
        CPF_EACH_VECTOR(padded) * (cpf_vector *)(deviations + i) = CPF_AT(x, i) - centre;
}

enum {
    CPF_PANEL = 8, /* columns whose deviations are kept at once */
    CPF_MOST_PRODUCTS = CPF_PARTS < 4 ? 4
    : CPF_PARTS < 8                   ? 3
                                      : 1, /* whose sums fit the registers */
};

/* The sums of w * row * columns[j], for a constant number of columns. */
CPF_INLINE void cpf_products(const cpf_real *w, const cpf_real *row, const cpf_real *columns,
                             int n_columns, int32_t padded, cpf_real *sums) {
    cpf_vector partial[4][CPF_PARTS] = {{{0}}};
    CPF_EACH_VECTOR(padded) {
        cpf_vector weighted = CPF_AT(w, i) * CPF_AT(row, i);
        _Pragma("GCC unroll 4") for (int j = 0; j < n_columns; j++) partial[j][part] +=
            weighted * CPF_AT(columns + j * CPF_BLOCK, i);
    }
    _Pragma("GCC unroll 4") for (int j = 0; j < n_columns; j++) sums[j] =
        cpf_fold_vectors(partial[j]);
}

static inline void cpf_row_products(const cpf_real *w, const cpf_real *row, const cpf_real *columns,
                                    int n_columns, int32_t padded, cpf_real *sums) {
    for (; n_columns >= CPF_MOST_PRODUCTS; n_columns -= CPF_MOST_PRODUCTS) {
        cpf_products(w, row, columns, CPF_MOST_PRODUCTS, padded, sums);
        columns += CPF_MOST_PRODUCTS * CPF_BLOCK;
        sums += CPF_MOST_PRODUCTS;
    }
    if (n_columns == 3)
        cpf_products(w, row, columns, 3, padded, sums);
    else if (n_columns == 2)
        cpf_products(w, row, columns, 2, padded, sums);
    else if (n_columns == 1)
        cpf_products(w, row, columns, 1, padded, sums);
}

static inline void cpf_fast_covariance_block(const cpf_weights *weights, const cpf_columns *cloud,
                                             const uint8_t *is_angle, const cpf_real *mean,
                                             int32_t block, cpf_real *sums) {
    const cpf_real *w = weights->scaled + (ptrdiff_t)block * CPF_BLOCK;
    const cpf_real *data = cloud->data + (ptrdiff_t)block * CPF_BLOCK;
    int32_t padded = cpf_padded(cpf_block_size(weights->count, block));
    _Alignas(64) cpf_real panel[(CPF_PANEL + 1) * CPF_BLOCK];
    for (int32_t left = 0; left < cloud->n_columns; left += CPF_PANEL) {
        for (int32_t row = left; row < cloud->n_columns; row++) {
            int inside = row - left < CPF_PANEL;
            cpf_real *deviations = panel + (inside ? row - left : CPF_PANEL) * CPF_BLOCK;
            cpf_deviations(data + row * cloud->stride, mean[row], is_angle && is_angle[row], padded,
                           deviations);
            cpf_row_products(w, deviations, panel, inside ? row - left + 1 : CPF_PANEL, padded,
                             sums + row * (row + 1) / 2 + left);
        }
    }
}

#endif
