/* What every exported filter does around its algorithm: it checks the arguments, and makes a call
 * happen whole or not at all.
 *
 * The including file defines the types cpf_filter, cpf_state and cpf_context, the constants
 * CPF_DEFAULT_DT, CPF_INPUTS, CPF_PARAMS, CPF_INITIAL_READS_PARAMS and CPF_SENSORS,
 * `cpf_sensor_sizes`, and, further down, the algorithm. */
#ifndef CPF_FILTER_H
#define CPF_FILTER_H

#include "cpf_call.h"
#include "cpf_operations.h"
#include "cpf_weights.h"

enum { CPF_BAD_ARGUMENT = CPF_INVALID_STATE + 1, CPF_NOT_INITIALISED, CPF_LOOSE_ARITHMETIC };

/* The values of `ready`. The last is told apart only where it matters, in cpf_set_params. */
enum { CPF_NOT_READY, CPF_AT_START, CPF_BEGUN };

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

static inline cpf_contexts cpf_contexts_of(cpf_filter *f, const cpf_real *default_dt) {
    cpf_context *predict = &f->now.context, *update = &f->update;
    return (cpf_contexts){&f->now.k,
                          {&predict->k, &predict->dt, predict->u, predict->p},
                          {&update->k, &update->dt, update->u, update->p},
                          default_dt,
                          f->params,
                          CPF_INPUTS,
                          CPF_PARAMS};
}

static inline int cpf_start(cpf_filter *f, uint64_t seed, const cpf_real *params) {
    f->now = (cpf_state){.seed = seed, .ess = 1};
    if (!cpf_arithmetic_is_strict())
        return CPF_LOOSE_ARITHMETIC;
    if (!cpf_all_finite(params, CPF_PARAMS))
        return CPF_BAD_ARGUMENT;
    cpf_copy(f->params, params, CPF_PARAMS);
    const cpf_real default_dt = CPF_DEFAULT_DT;
    const cpf_contexts contexts = cpf_contexts_of(f, &default_dt);
    cpf_set_predict_context(&contexts, NULL, NULL);
    CPF_TRY(cpf_initialize(f));
    f->now.ready = CPF_AT_START;
    return CPF_OK;
}

/* Before the first predict or update, they reach the initial distribution too. */
static inline int cpf_set_params(cpf_filter *f, int first, int count, const cpf_real *values) {
    if (first < 0 || count < 0 || count > CPF_PARAMS - first || !cpf_all_finite(values, count))
        return CPF_BAD_ARGUMENT;
#if CPF_INITIAL_READS_PARAMS
    if (f->now.ready == CPF_AT_START) {
        cpf_real before[CPF_PARAMS];
        cpf_copy(before, f->params, CPF_PARAMS);
        cpf_copy(f->params + first, values, count);
        const int status = cpf_start(f, f->now.seed, f->params);
        if (status)
            cpf_start(f, f->now.seed, before);
        return status;
    }
#endif
    cpf_copy(f->params + first, values, count);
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
    const int32_t n_y = y ? cpf_sensor_sizes[sensor] : 0;
    for (int32_t i = 0; i < n_y; i++) {
        if (cpf_abs(y[i]) == CPF_INFINITY)
            return CPF_BAD_ARGUMENT;
        f->y[i] = y[i];
    }

    const cpf_state before = f->now;
    const cpf_real default_dt = CPF_DEFAULT_DT;
    const cpf_contexts contexts = cpf_contexts_of(f, &default_dt);
    const int work = cpf_begin_call(&contexts, predicts, y, n_y, u, dt == CPF_NO_DT ? NULL : &dt);
    const int status = work == CPF_STEPS      ? cpf_step(f, sensor)
                       : work == CPF_PREDICTS ? cpf_predict(f)
                       : work == CPF_UPDATES  ? cpf_update(f, sensor)
                                              : CPF_OK;
    if (status)
        f->now = before;
    else if (CPF_INITIAL_READS_PARAMS && work)
        f->now.ready = CPF_BEGUN;
    return status;
}

#endif
