/* The Kalman and extended Kalman filters of an export.
 *
 * `f->now.mean` has the mean and then the covariance's root. The including file defines
 * cpf_function_number for the initial distribution, the transition, and each sensor. */
#ifndef CPF_KALMAN_H
#define CPF_KALMAN_H

#include "cpf_filter.h"
#include "cpf_gaussian.h"

enum { CPF_INITIAL, CPF_TRANSITION, CPF_FIRST_SENSOR };

typedef struct {
    int (*linearize)(const cpf_filter *, cpf_real *terms);
    const uint8_t *is_angle;
    int32_t size, n_noises;
} cpf_function;

static const cpf_function *cpf_function_number(int number);

/* Linearises a function at the mean, and takes the step that it stands for. */
static int cpf_apply(cpf_filter *f, int number) {
    const cpf_function *function = cpf_function_number(number);
    const cpf_gaussian state = {.state = f->now.mean, .work = f->work, .n = CPF_STATES};
    const cpf_affine affine = {f->terms, function->is_angle, function->size, function->n_noises, 0};
    CPF_TRY(function->linearize(f, f->terms));
    if (number < CPF_FIRST_SENSOR)
        return cpf_gaussian_predict(&state, &affine);

    const uint8_t *state_is_angle = cpf_function_number(CPF_TRANSITION)->is_angle;
    cpf_real scores[2];
    CPF_TRY(cpf_gaussian_update(&state, &affine, f->y, state_is_angle, scores));
    cpf_add_to_running_total(f->now.log_likelihood, scores);
    return CPF_OK;
}

static int cpf_initialize(cpf_filter *f) {
    return cpf_apply(f, CPF_INITIAL);
}

static int cpf_predict(cpf_filter *f) {
    return cpf_apply(f, CPF_TRANSITION);
}

static int cpf_update(cpf_filter *f, int sensor) {
    return cpf_apply(f, CPF_FIRST_SENSOR + sensor);
}

static int cpf_step(cpf_filter *f, int sensor) {
    CPF_TRY(cpf_predict(f));
    return cpf_update(f, sensor);
}

static void cpf_covariance(const cpf_filter *f, cpf_real *cov) {
    cpf_square(f->now.mean + CPF_STATES, CPF_STATES, CPF_STATES, cov);
}

#endif
