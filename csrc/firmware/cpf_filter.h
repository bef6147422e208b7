/* What every exported filter does around its algorithm: it checks the arguments, and makes a call
 * happen whole or not at all.
 *
 * The including file defines the types cpf_filter, cpf_state and cpf_context, the constants
 * CPF_DEFAULT_DT, CPF_INPUTS,
 * CPF_PARAMS and CPF_SENSORS, `cpf_sensor_sizes`, and, further down, the algorithm. */
#ifndef CPF_FILTER_H
#define CPF_FILTER_H

#include "cpf_operations.h"
#include "cpf_weights.h"

enum { CPF_BAD_ARGUMENT = CPF_INVALID_STATE + 1, CPF_NOT_INITIALISED, CPF_LOOSE_ARITHMETIC };

#define CPF_NO_DT CPF_BY_WIDTH(-FLT_MAX, -DBL_MAX)

/* Returns from the calling function if `call` gives a status. */
#define CPF_TRY(call)                                                                              \
    do {                                                                                           \
        int failure = (call);                                                                      \
        if (failure)                                                                               \
            return failure;                                                                        \
    } while (0)

/* The algorithm. Each returns a status, and leaves the mean and the ESS current. If one fails,
 * `f->now` is put back. At least one entry of `f->y` is not missing. */
static int cpf_initialize(cpf_filter *f);
static int cpf_predict(cpf_filter *f);
static int cpf_update(cpf_filter *f, int sensor);
static int cpf_step(cpf_filter *f, int sensor);
static void cpf_covariance(const cpf_filter *f, cpf_real *cov);

static inline void cpf_copy(cpf_real *to, const cpf_real *from, int32_t count) {
    for (int32_t i = 0; i < count; i++)
        to[i] = from[i];
}

static inline int cpf_all_finite(const cpf_real *values, int32_t count) {
    for (int32_t i = 0; i < count; i++)
        if (!cpf_is_finite(values[i]))
            return 0;
    return 1;
}

/* An input that has not been given is NaN, which the model's code checks for. */
static inline void cpf_open_context(cpf_filter *f) {
    f->now.context.k = (cpf_real)f->now.k;
    f->now.context.dt = CPF_DEFAULT_DT;
    for (int32_t i = 0; i < CPF_INPUTS; i++)
        f->now.context.u[i] = CPF_NAN;
}

static inline void cpf_give(const cpf_filter *f, cpf_context *context, const cpf_real *u,
                            cpf_real dt) {
    if (dt != CPF_NO_DT)
        context->dt = dt;
    if (u)
        cpf_copy(context->u, u, CPF_INPUTS);
    cpf_copy(context->p, f->params, CPF_PARAMS);
}

static inline int cpf_start(cpf_filter *f, uint64_t seed, const cpf_real *params) {
    f->now = (cpf_state){.seed = seed, .ess = 1};
    if (!cpf_arithmetic_is_strict())
        return CPF_LOOSE_ARITHMETIC;
    if (!cpf_all_finite(params, CPF_PARAMS))
        return CPF_BAD_ARGUMENT;
    cpf_copy(f->params, params, CPF_PARAMS);
    cpf_open_context(f);
    cpf_give(f, &f->now.context, NULL, CPF_NO_DT);
    CPF_TRY(cpf_initialize(f));
    f->now.ready = 1;
    return CPF_OK;
}

/* Predicts, updates with `y`, or both. `y` and `u` may be NULL. */
CPF_ENTRY static int cpf_transact(cpf_filter *f, int predicts, int sensor, const cpf_real *y,
                                  const cpf_real *u, cpf_real dt) {
    if (!f->now.ready)
        return CPF_NOT_INITIALISED;
    if (sensor < 0 || sensor >= CPF_SENSORS || (u && !cpf_all_finite(u, CPF_INPUTS)) ||
        !(dt == CPF_NO_DT || (dt >= 0 && cpf_is_finite(dt))))
        return CPF_BAD_ARGUMENT;
    int observed = 0;
    for (int32_t i = 0; y && i < cpf_sensor_sizes[sensor]; i++) {
        if (cpf_abs(y[i]) == CPF_INFINITY)
            return CPF_BAD_ARGUMENT;
        observed |= cpf_is_finite(y[i]);
        f->y[i] = y[i];
    }

    const cpf_state before = f->now;
    if (predicts) {
        f->now.k++;
        cpf_open_context(f);
        cpf_give(f, &f->now.context, u, dt);
    }
    f->update = f->now.context;
    cpf_give(f, &f->update, u, dt);

    int status = CPF_OK;
    if (predicts)
        status = observed ? cpf_step(f, sensor) : cpf_predict(f);
    else if (observed)
        status = cpf_update(f, sensor);
    if (status)
        f->now = before;
    return status;
}

#endif
