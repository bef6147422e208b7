/* The kernels of the Gaussian filters and smoothers. Each is described where it is defined. */
#ifndef GAUSSIAN_KERNELS_H
#define GAUSSIAN_KERNELS_H

#include "cpf_dispatch.h"
#include "cpf_links.h"
#include "cpf_unscented.h"

typedef struct {
    int (*predict)(const cpf_gaussian *, const cpf_affine *);
    int (*update)(const cpf_gaussian *, const cpf_affine *, const cpf_real *y,
                  const uint8_t *state_is_angle, cpf_real *scores);
    int (*settle)(cpf_real *state, int32_t n, const uint8_t *is_angle);
    void (*square)(const cpf_real *root, int32_t n, int32_t columns, cpf_real *cov);

    void (*place_sigma_points)(const cpf_gaussian *, const cpf_sigma *);
    void (*fit_sigma_points)(const cpf_sigma *, int32_t n, int32_t size, const cpf_real *additive,
                             cpf_real *terms);

    void (*link_state)(const cpf_real *state, int32_t n, cpf_real *link);
    void (*chain)(cpf_real *link, const cpf_real *next, int32_t n, cpf_real *work);
    void (*link_mean)(const cpf_real *link, int32_t n, const uint8_t *is_angle, cpf_real *mean);
} cpf_gaussian_kernels;

CPF_DECLARE_KERNELS(gaussian)

#endif
