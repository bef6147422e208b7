/* Gamma draws by Marsaglia and Tsang's rejection, and the uniforms that its further tries take. */
#ifndef CPF_GAMMA_H
#define CPF_GAMMA_H

#include "cpf_random.h"

/* The 23 bits that a uniform has in both widths. The clamp is for padding. */
CPF_INLINE uint32_t cpf_leading_bits(cpf_real uniform) {
    uniform = uniform > 0 ? uniform : 0;
    return (uint32_t)(int32_t)((uniform < 1 ? uniform : 1) * CPF_R(0x1p23));
}

/* A fresh uniform, as a hash of the two before it. A stream has a fixed count for each particle, so
 * draws whose count is not known take theirs from such a chain. */
CPF_INLINE cpf_real cpf_stir(cpf_real older, cpf_real newer) {
    uint32_t mixed = cpf_mix32(cpf_leading_bits(older) + UINT32_C(0x9e3779b9));
    return cpf_uniform(cpf_mix32(mixed + cpf_leading_bits(newer)));
}

/* The method needs a shape of at least 1. A smaller one is raised, and its draw lowered. */
CPF_INLINE cpf_real cpf_gamma_centre(cpf_real shape) {
    return shape + (shape < 1 ? CPF_R(2.0) / 3 : CPF_R(-1.0) / 3);
}

/* centre (1 + t)^3, without rounding a small t away. */
CPF_INLINE cpf_real cpf_gamma_candidate(cpf_real centre, cpf_real t) {
    cpf_real near = centre + centre * (t * (3 + t * (3 + t)));
    return t > CPF_R(-0.25) ? near : centre * ((1 + t) * (1 + t) * (1 + t));
}

/* A bound on the chance of acceptance that needs no logarithm. */
CPF_INLINE int cpf_gamma_surely_accepts(cpf_real centre, cpf_real z, cpf_real t, cpf_real uniform) {
    return (1 - uniform) * 108 * centre * (t < 0 ? 1 + t : 1) > (z * z) * (z * z);
}

/* That chance's logarithm is 3 centre (log(1 + t) - t + t^2 / 2 - t^3 / 3), which cancels for a
 * small t. */
CPF_INLINE int cpf_gamma_accepts(cpf_real centre, cpf_real t, cpf_real uniform) {
    cpf_real series = 0;
    CPF_EACH_IN_GROUP
    for (int power = 11; power >= 4; power--)
        series = series * -t - 1 / (cpf_real)power;
    cpf_real rest = cpf_log_core(t > -1 ? 1 + t : 1);
    rest -= t * (1 - t * (CPF_R(0.5) - t * (CPF_R(1.0) / 3)));
    rest = cpf_abs(t) < CPF_R(0.0625) ? series * ((t * t) * (t * t)) : rest;
    return (t > -1 ? cpf_log_core(uniform) : CPF_INFINITY) < 3 * centre * rest;
}

/* The normal of a further try. `older` and `uniform` move on along their chain. */
CPF_INLINE cpf_real cpf_gamma_retry(cpf_real *older, cpf_real *uniform) {
    cpf_real radial = cpf_stir(*older, *uniform), sine, cosine;
    *older = cpf_stir(*uniform, radial);
    *uniform = cpf_stir(radial, *older);
    cpf_sincos_near(2 * CPF_PI * *older, &sine, &cosine);
    return cpf_sqrt(-2 * cpf_log_core(radial)) * cosine;
}

/* Of shape centre + 1/3. A try fails less than once in twenty, so the limit is never reached. */
CPF_OUTLINE cpf_real cpf_gamma_tries(cpf_real centre, cpf_real z, cpf_real uniform,
                                     cpf_real spare) {
    cpf_real root = cpf_sqrt(9 * centre);
    for (int tries = 0; tries < 32 && root > 0; tries++) {
        cpf_real t = z / root;
        if (cpf_gamma_surely_accepts(centre, z, t, uniform) ||
            cpf_gamma_accepts(centre, t, uniform))
            return cpf_gamma_candidate(centre, t);
        z = cpf_gamma_retry(&spare, &uniform);
    }
    return CPF_NAN;
}

/* Of scale 1, from a standard normal and two uniforms. */
static inline cpf_real cpf_gamma(cpf_real shape, cpf_real z, cpf_real uniform, cpf_real spare) {
    cpf_real draw = cpf_gamma_tries(cpf_gamma_centre(shape), z, uniform, spare);
    return shape < 1 ? draw * cpf_exp(cpf_log_core(spare) / shape) : draw;
}

#endif
