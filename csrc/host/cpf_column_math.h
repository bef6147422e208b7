/* The elementary functions over `n` reals: whole groups, and at most a block. */
#ifndef CPF_COLUMN_MATH_H
#define CPF_COLUMN_MATH_H

#include <string.h>

#include "cpf_math.h"

/* The mask tells the compiler that no remainder loop is needed. Columns never overlap. */
#if defined(__clang__)
#define CPF_NO_OVERLAP
#define CPF_INDEPENDENT
#else
#define CPF_NO_OVERLAP _Pragma("GCC ivdep")
#define CPF_INDEPENDENT CPF_NO_OVERLAP _Pragma("GCC unroll 2")
#endif
#define CPF_EACH CPF_INDEPENDENT for (ptrdiff_t i = 0; i < (n & -CPF_GROUP); i++)

static inline void cpf_exp_column(const cpf_real *x, cpf_real *restrict out, int32_t n) {
    cpf_real rests[CPF_BLOCK];
    CPF_EACH out[i] = cpf_exp_reduce(x[i], rests + i);
    CPF_EACH out[i] = cpf_exp_finish(rests[i], out[i]);
}

static inline void cpf_log_column(const cpf_real *x, cpf_real *restrict out, int32_t n) {
    cpf_real mantissas[CPF_BLOCK];
    CPF_EACH out[i] = cpf_log_reduce(x[i], mantissas + i);
    CPF_EACH out[i] = cpf_log_finish(mantissas[i], out[i]);
}

static inline void cpf_atan2_column(const cpf_real *y, const cpf_real *x, cpf_real *restrict out,
                                    int32_t n) {
    cpf_real ratios[CPF_BLOCK];
    CPF_EACH out[i] = cpf_atan2_reduce(y[i], x[i], ratios + i);
    CPF_EACH out[i] = cpf_atan2_finish(ratios[i], out[i], y[i]);
}

/* Either output may be absent. Large angles are rare, and redone one at a time. */
static inline void cpf_trigonometry(const cpf_real *x, cpf_real *sines, cpf_real *cosines,
                                    int32_t n) {
    cpf_real rests[CPF_BLOCK], quadrants[CPF_BLOCK];
    cpf_bits far = 0;
    sines = sines ? sines : rests;
    cosines = cosines ? cosines : rests;
    CPF_EACH {
        quadrants[i] = cpf_reduce_near(x[i], rests + i);
        far |= cpf_to_bits(CPF_TRIG_NEAR) - cpf_to_bits(cpf_abs(x[i]));
    }
    CPF_EACH cpf_sincos_reduced(rests[i], cpf_to_bits(quadrants[i]), sines + i, cosines + i);
    for (int32_t i = 0; (far & CPF_SIGN_BIT) && i < n; i++)
        cpf_sincos(x[i], sines + i, cosines + i);
}

#endif
