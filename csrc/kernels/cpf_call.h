/* How a call's arguments become the k, dt, u and p that a model's functions see, for the library
 * and for exports alike. */
#ifndef CPF_CALL_H
#define CPF_CALL_H

#include "cpf_real.h"

/* The bits of what a call has to do. */
enum { CPF_PREDICTS = 1, CPF_UPDATES = 2, CPF_STEPS = CPF_PREDICTS | CPF_UPDATES };

typedef struct {
    cpf_real *k, *dt, *u, *p;
} cpf_context_places;

typedef struct {
    int64_t *k;
    cpf_context_places predict; /* as the last predict had it */
    cpf_context_places update;  /* the same, but for what this call gives */
    const cpf_real *default_dt, *params;
    int32_t n_inputs, n_params;
} cpf_contexts;

#ifdef CPF_WIDTH

/* These are always inlined, since an export's places and sizes are constants that then fold away.
 */

/* An argument that was not given is NULL or NaN. */
CPF_ALWAYS_INLINE cpf_real cpf_given_or(const cpf_real *given, int32_t i, cpf_real otherwise) {
    return given && given[i] == given[i] ? given[i] : otherwise;
}

/* An input that is never given stays NaN, which the model's code checks for. */
CPF_ALWAYS_INLINE void cpf_set_predict_context(const cpf_contexts *c, const cpf_real *u,
                                               const cpf_real *dt) {
    *c->predict.k = (cpf_real)*c->k;
    *c->predict.dt = cpf_given_or(dt, 0, *c->default_dt);
    for (int32_t i = 0; i < c->n_inputs; i++)
        c->predict.u[i] = cpf_given_or(u, i, CPF_NAN);
    for (int32_t i = 0; i < c->n_params; i++)
        c->predict.p[i] = c->params[i];
}

CPF_ALWAYS_INLINE void cpf_set_update_context(const cpf_contexts *c, const cpf_real *u,
                                              const cpf_real *dt) {
    *c->update.k = *c->predict.k;
    *c->update.dt = cpf_given_or(dt, 0, *c->predict.dt);
    for (int32_t i = 0; i < c->n_inputs; i++)
        c->update.u[i] = cpf_given_or(u, i, c->predict.u[i]);
    for (int32_t i = 0; i < c->n_params; i++)
        c->update.p[i] = c->params[i];
}

/* Sets the contexts, and returns what is to be done. A `y` that is all NaN is no measurement. */
CPF_ALWAYS_INLINE int cpf_begin_call(const cpf_contexts *c, int predicts, const cpf_real *y,
                                     int32_t n_y, const cpf_real *u, const cpf_real *dt) {
    int work = predicts ? CPF_PREDICTS : 0;
    if (predicts) {
        ++*c->k;
        cpf_set_predict_context(c, u, dt);
    }
    cpf_set_update_context(c, u, dt);
    for (int32_t i = 0; i < n_y; i++)
        work |= y[i] == y[i] ? CPF_UPDATES : 0;
    return work;
}

#endif
#endif
