/* The calls of an exported Kalman filter. With CPF_UNDO, each writes the belief that the last did
 * not.
 *
 * The including file defines the type cpf_belief, CPF_STATES, CPF_COMPENSATED, CPF_HAS_ANGLES and
 * `cpf_is_angle`, and, further down, the model's steps. */
#ifndef CPF_KALMAN_H
#define CPF_KALMAN_H

#include "cpf_cholesky.h"
#include "cpf_gaussian.h"
#include "cpf_saving.h"

/* A belief's `state` is the mean, and then by column a lower-triangular root of the covariance. */
#define CPF_ROOT(belief, row, column) ((belief)->state[((column) + 1) * CPF_STATES + (row)])

#if CPF_COMPENSATED
#define CPF_CARRY(belief) ((belief)->carry)
#else
#define CPF_CARRY(belief) ((cpf_real *)NULL)
#endif

/* In all of these, `from` and `to` may be the same. An update that finds the gate shut, which may
 * be NULL, leaves `to` alone. */
static int cpf_model_initial(cpf_filter *f, const cpf_belief *from, cpf_belief *to);
static int cpf_model_transition(cpf_filter *f, const cpf_belief *from, cpf_belief *to);
static int cpf_model_update(cpf_filter *f, int sensor, const cpf_belief *from, cpf_belief *to,
                            cpf_gate *gate);

/* What the model's steps have in common */

/* Wraps the mean's angles, and checks that it is finite. */
static inline int cpf_settle_mean(cpf_belief *belief) {
    for (int i = 0; i < CPF_STATES; i++) {
        if (!cpf_is_finite(belief->state[i]))
            return CPF_INVALID_STATE;
        if (CPF_HAS_ANGLES && cpf_is_angle[i])
            belief->state[i] = cpf_wrap(belief->state[i]);
    }
    return CPF_OK;
}

/* If the variances' `total` is far from overflow, so is each of them. */
static inline int cpf_end_predict(cpf_belief *to, cpf_real total) {
    if (total < CPF_BY_WIDTH(FLT_MAX, DBL_MAX) / 2)
        return cpf_settle_mean(to);
    return cpf_settle(to->state, CPF_STATES, cpf_is_angle);
}

static inline int cpf_shuts_out(cpf_gate *gate, cpf_real squared_distance) {
    if (gate)
        gate->distance = cpf_sqrt(squared_distance);
    return cpf_is_shut(gate);
}

CPF_ALWAYS_INLINE void cpf_correct(const cpf_belief *from, cpf_belief *to, int i, cpf_real shift) {
    to->state[i] = from->state[i];
#if CPF_COMPENSATED
    to->carry[i] = from->carry[i];
#endif
    cpf_shift_mean(to->state, CPF_CARRY(to), i, shift);
}

/* Rotations do not lengthen the root's rows, so the variances need no check. */
static inline int cpf_end_update(cpf_filter *f, cpf_belief *to, cpf_real score) {
    cpf_add_to_running_total(f->now.log_likelihood, &score);
    return cpf_settle_mean(to);
}

/* The library's own steps, which know of no structure: for a y with gaps, and for sigma points */

static inline int cpf_has_gaps(const cpf_real *y, int count) {
    for (int i = 0; i < count; i++)
        if (y[i] != y[i])
            return 1;
    return 0;
}

static inline cpf_real *cpf_cleared(cpf_real *values, int32_t count) {
    for (int32_t i = 0; i < count; i++)
        values[i] = 0;
    return values;
}

static inline cpf_gaussian cpf_copy_for_algebra(cpf_filter *f, const cpf_belief *from,
                                                cpf_belief *to) {
    cpf_copy(to->state, from->state, CPF_STATES + CPF_STATES * CPF_STATES);
#if CPF_COMPENSATED
    cpf_copy(to->carry, from->carry, CPF_STATES);
#endif
    return (cpf_gaussian){to->state,      f->work,       CPF_STATES, NULL,
                          to->innovation, CPF_CARRY(to), NULL};
}

static inline int cpf_predict_densely(cpf_filter *f, const cpf_affine *transition,
                                      const cpf_belief *from, cpf_belief *to) {
    const cpf_gaussian state = cpf_copy_for_algebra(f, from, to);
    return cpf_gaussian_predict(&state, transition);
}

static inline int cpf_update_densely(cpf_filter *f, const cpf_affine *sensor,
                                     const cpf_belief *from, cpf_belief *to, cpf_gate *gate) {
    cpf_gaussian state = cpf_copy_for_algebra(f, from, to);
    cpf_real scores[2];
    state.gate = gate ? &gate->limit : NULL;
    CPF_TRY(cpf_gaussian_update(&state, sensor, f->y, cpf_is_angle, scores));
    if (!cpf_shuts_out(gate, scores[1]))
        cpf_add_to_running_total(f->now.log_likelihood, scores);
    return CPF_OK;
}

/* The calls */

static inline cpf_belief *cpf_belief_now(const cpf_filter *f) {
    return (cpf_belief *)&f->beliefs[CPF_UNDO && f->now.belief];
}

static inline cpf_belief *cpf_spare_belief(cpf_filter *f) {
    return &f->beliefs[CPF_UNDO && !f->now.belief];
}

static inline void cpf_adopt(cpf_filter *f, const cpf_belief *belief, int32_t innovation_size) {
    f->now.belief = belief != f->beliefs;
    f->now.innovation_size = innovation_size;
}

/* Nothing else writes above the roots' diagonals. */
static void cpf_prepare_memory(cpf_filter *f) {
    for (int i = 0; i <= CPF_UNDO; i++)
        cpf_cleared(f->beliefs[i].state, CPF_STATES + CPF_STATES * CPF_STATES);
}

static int cpf_initialize(cpf_filter *f) {
    const cpf_belief *from = cpf_belief_now(f);
    cpf_belief *to = cpf_spare_belief(f);
    cpf_adopt(f, to, 0);
    return cpf_model_initial(f, from, to);
}

static int cpf_act(cpf_filter *f, int work, int sensor, cpf_gate *gate) {
    const cpf_belief *from = cpf_belief_now(f);
    cpf_belief *to = cpf_spare_belief(f);
    if (work & CPF_PREDICTS) {
        CPF_TRY(cpf_model_transition(f, from, to));
        cpf_adopt(f, from = to, 0);
    }
    if (work & CPF_UPDATES) {
        const int status = cpf_model_update(f, sensor, from, to, gate);
        if (status == CPF_DEGENERATE && gate)
            gate->distance = CPF_INFINITY;
        else if (status)
            return status;
        if (!cpf_is_shut(gate))
            cpf_adopt(f, to, cpf_sensor_sizes[sensor]);
    }
    return CPF_OK;
}

static int cpf_act_gated(cpf_filter *f, int work, int sensor, cpf_gate *gate) {
    return cpf_act(f, work, sensor, gate);
}

/* Either may be NULL, to keep the initial distribution's. */
static inline int cpf_reset(cpf_filter *f, const cpf_real *mean, const cpf_real *cov) {
    if (!f->now.ready)
        return CPF_NOT_INITIALISED;
    if ((mean && !cpf_all_finite(mean, CPF_STATES)) ||
        (cov && !cpf_factor_covariance(cov, CPF_STATES, f->work)))
        return CPF_BAD_ARGUMENT;
    CPF_TRY(cpf_restart(f));
    cpf_belief *belief = cpf_belief_now(f);
    if (mean) {
        cpf_copy(belief->state, mean, CPF_STATES);
        cpf_cleared(CPF_CARRY(belief), CPF_COMPENSATED * CPF_STATES);
    }
    if (cov) { /* again, since the restart has used the work array */
        cpf_factor_covariance(cov, CPF_STATES, f->work);
        for (int j = 0; j < CPF_STATES; j++)
            cpf_copy(&CPF_ROOT(belief, j, j), f->work + j * CPF_STATES + j, CPF_STATES - j);
    }
    f->now.ready = mean || cov ? CPF_BEGUN : CPF_AT_START;
    return cpf_settle_mean(belief);
}

/* The estimates */

static const cpf_real *cpf_mean(const cpf_filter *f) {
    return cpf_belief_now(f)->state;
}

static void cpf_covariance(const cpf_filter *f, cpf_real *cov) {
    cpf_square(cpf_mean(f) + CPF_STATES, CPF_STATES, CPF_STATES, cov);
}

/* The innovation is followed by a root of its covariance, with no rows for the missing entries. */
static inline int cpf_read_innovation(const cpf_filter *f, cpf_real *innovation, cpf_real *cov) {
    const int32_t m = f->now.ready ? f->now.innovation_size : 0;
    const cpf_real *kept = cpf_belief_now(f)->innovation, *root = kept + m;
    int32_t seen = 0;
    for (int32_t i = 0; i < m; i++)
        seen += kept[i] == kept[i];
    if (innovation)
        cpf_copy(innovation, kept, m);
    for (int32_t i = 0, row = 0; cov && i < m; row += kept[i] == kept[i], i++)
        for (int32_t j = 0, other = 0; j <= i; other += kept[j] == kept[j], j++) {
            cpf_real sum = kept[i] == kept[i] && kept[j] == kept[j] ? 0 : CPF_NAN;
            for (int32_t c = 0; sum == sum && c <= other; c++)
                sum += root[c * seen + row] * root[c * seen + other];
            cov[i * m + j] = cov[j * m + i] = sum;
        }
    return (int)m;
}

/* The innovation tells of the last call, and is no part of the state. */
static int cpf_transfer_estimates(cpf_filter *f, cpf_bytes *bytes) {
    cpf_belief *belief = cpf_belief_now(f);
    cpf_transfer_reals(bytes, belief->state, CPF_STATES);
    for (int j = 0; j < CPF_STATES; j++)
        cpf_transfer_reals(bytes, &CPF_ROOT(belief, j, j), CPF_STATES - j);
    cpf_transfer_reals(bytes, CPF_CARRY(belief), CPF_COMPENSATED * CPF_STATES);
    const int is_finite = cpf_all_finite(belief->state, CPF_STATES + CPF_STATES * CPF_STATES);
    return is_finite ? CPF_OK : CPF_INVALID_STATE;
}

#endif
