/* Elementary functions made of + - * / and sqrt alone, so that every target gives the same bits.
 * All but the reduction of large angles are free of branches, so loops over them vectorise.
 *
 * Most come as a reduction and a finish. Two short loops run up to twice as fast as one long one,
 * because a processor overlaps more of their iterations. */
#ifndef CPF_MATH_H
#define CPF_MATH_H

#include "cpf_real.h"

#include "cpf_constants.h"

#if !defined(__GNUC__)
#include <math.h>
#endif

#define CPF_PI CPF_R(0x1.921fb54442d18p+1)
#define CPF_ROOT_HALF CPF_R(0x1.6a09e667f3bcdp-1)
#define CPF_LN2 CPF_R(0x1.62e42fefa39efp-1)
#define CPF_LOG2E CPF_R(0x1.71547652b82fep+0)

/* From here up every number is whole. Adding CPF_ROUNDER leaves a rounded value in the low bits. */
#define CPF_WHOLE ((cpf_real)((cpf_bits)1 << CPF_MANTISSA_BITS))
#define CPF_ROUNDER (CPF_R(1.5) * CPF_WHOLE)

/* Polynomials are summed in pairs of terms (Estrin), which keeps dependency chains short. */
#define CPF_POLY2(P, x, a, b) (CPF_##P##_P##a + CPF_##P##_P##b * (x))
#define CPF_POLY3(P, x, x2, a, b, c) (CPF_POLY2(P, x, a, b) + CPF_##P##_P##c * (x2))
#define CPF_POLY4(P, x, x2, a, b, c, d) (CPF_POLY2(P, x, a, b) + CPF_POLY2(P, x, c, d) * (x2))
#define CPF_POLY5(P, x, x2) (CPF_POLY2(P, x, 0, 1) + CPF_POLY3(P, x, x2, 2, 3, 4) * (x2))
#define CPF_POLY_LONG(P, x, x2, rest) (CPF_POLY4(P, x, x2, 0, 1, 2, 3) + (rest) * ((x2) * (x2)))
#define CPF_POLY_LONGER(P, x, x2, rest)                                                            \
    CPF_POLY_LONG(P, x, x2, CPF_POLY4(P, x, x2, 4, 5, 6, 7) + (rest) * ((x2) * (x2)))

/* Macros, so that they serve the library's vectors too. z is r * r, and each 2 is a square. */
#define CPF_EXP2_CORE(r, r2)                                                                       \
    (1 + (r) * CPF_BY_WIDTH(CPF_POLY5(EXP2, r, r2),                                                \
                            CPF_POLY_LONGER(EXP2, r, r2, CPF_POLY3(EXP2, r, r2, 8, 9, 10))))
#define CPF_SIN_CORE(r, z, z2)                                                                     \
    ((r) + ((r) * (z)) * CPF_BY_WIDTH(CPF_POLY3(SIN, z, z2, 0, 1, 2),                              \
                                      CPF_POLY_LONG(SIN, z, z2, CPF_POLY2(SIN, z, 4, 5))))
#define CPF_COS_CORE(z, z2)                                                                        \
    (1 + (z) * CPF_BY_WIDTH(CPF_POLY4(COS, z, z2, 0, 1, 2, 3),                                     \
                            CPF_POLY_LONG(COS, z, z2, CPF_POLY3(COS, z, z2, 4, 5, 6))))

CPF_INLINE cpf_real cpf_abs(cpf_real x) {
    return cpf_from_bits(cpf_to_bits(x) & ~CPF_SIGN_BIT);
}

/* `magnitude` must have its sign bit clear. */
CPF_INLINE cpf_real cpf_with_sign(cpf_real magnitude, cpf_real sign) {
    return cpf_from_bits(cpf_to_bits(magnitude) | (cpf_to_bits(sign) & CPF_SIGN_BIT));
}

CPF_INLINE cpf_real cpf_sqrt(cpf_real x) {
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP) && CPF_WIDTH == 32 &&               \
    !defined(CPF_PATH)
    /* The builtin would call libm to set errno, which costs firmware flash and RAM. */
    __asm__("vsqrt.f32 %0, %1" : "=t"(x) : "t"(x));
    return x;
#elif defined(__MINGW32__) && defined(__SSE2__) && CPF_WIDTH == 64 && !defined(CPF_PATH)
    /* MinGW's sqrt works in extended precision, and so rounds twice. */
    __asm__("sqrtsd %1, %0" : "=x"(x) : "x"(x));
    return x;
#elif defined(__GNUC__)
    return CPF_BY_WIDTH(__builtin_sqrtf(x), __builtin_sqrt(x));
#else
    return CPF_BY_WIDTH(sqrtf(x), sqrt(x));
#endif
}

CPF_INLINE int cpf_is_finite(cpf_real x) {
#ifdef CPF_PATH
    return cpf_abs(x) < CPF_INFINITY;
#else /* which needs no FPU */
    return cpf_to_bits(x) << 1 < cpf_to_bits(CPF_INFINITY) << 1;
#endif
}

/* NaN if either is. */
CPF_INLINE cpf_real cpf_min(cpf_real a, cpf_real b) {
    cpf_real least = a < b ? a : b;
    return a != a ? a : least;
}

CPF_INLINE cpf_real cpf_max(cpf_real a, cpf_real b) {
    cpf_real most = a > b ? a : b;
    return a != a ? a : most;
}

#ifndef cpf_rint
/* Rounds to the nearest whole number, and ties to even. */
CPF_INLINE cpf_real cpf_rint(cpf_real x) {
    cpf_real rounded = cpf_with_sign((cpf_abs(x) + CPF_WHOLE) - CPF_WHOLE, x);
    return cpf_abs(x) < CPF_WHOLE ? rounded : x;
}
#endif

#ifndef cpf_floor
CPF_INLINE cpf_real cpf_floor(cpf_real x) {
    cpf_real rounded = cpf_rint(x);
    return rounded - (rounded > x ? CPF_R(1.0) : CPF_R(0.0));
}
#endif

/* 2^n for the n in the low bits, which must be a normal number's exponent. */
CPF_INLINE cpf_real cpf_two_to(cpf_bits n) {
    return cpf_from_bits((n + CPF_EXPONENT_BIAS) << CPF_MANTISSA_BITS);
}

/* Splits x into a whole part, returned as a power of two, and a rest within a half. */
CPF_INLINE cpf_real cpf_exp2_reduce(cpf_real x, cpf_real *rest) {
    cpf_real shifted = x + CPF_ROUNDER;
    *rest = x - (shifted - CPF_ROUNDER);
    return cpf_two_to(cpf_to_bits(shifted));
}

/* 2^x where that is a normal number, and NaN for NaN. Exact for whole x. */
CPF_INLINE cpf_real cpf_exp2_finish(cpf_real r, cpf_real power) {
    cpf_real r2 = r * r;
    return CPF_EXP2_CORE(r, r2) * power;
}

/* x = n ln(2) + rest. Returns n. */
CPF_INLINE cpf_real cpf_exp_reduce(cpf_real x, cpf_real *rest) {
    const cpf_real limit = CPF_BY_WIDTH(110.0f, 750.0);
    x = x < -limit ? -limit : x;
    x = x > limit ? limit : x;
    cpf_real n = (x * CPF_LOG2E + CPF_ROUNDER) - CPF_ROUNDER;
    *rest = (x - n * CPF_LN2_PART0) - n * CPF_LN2_PART1;
    return n;
}

CPF_INLINE cpf_real cpf_exp_finish(cpf_real r, cpf_real n) {
    cpf_real r2 = r * r;
    cpf_real p =
        CPF_BY_WIDTH(CPF_POLY5(EXP, r, r2), CPF_POLY_LONGER(EXP, r, r2, CPF_POLY2(EXP, r, 8, 9)));
    /* Scaling in two halves reaches the subnormals and infinity. */
    cpf_bits whole = cpf_to_bits(n + CPF_ROUNDER), half = whole >> 1;
    return (1 + (r + r2 * p)) * cpf_two_to(half) * cpf_two_to(whole - half);
}

CPF_INLINE cpf_real cpf_exp(cpf_real x) {
    cpf_real rest, n = cpf_exp_reduce(x, &rest);
    return cpf_exp_finish(rest, n);
}

/* A positive normal x is 2^(offset + n) times a mantissa within sqrt(2) of 1. Returns n. */
CPF_INLINE cpf_real cpf_split_exponent(cpf_real x, cpf_real offset, cpf_real *mantissa) {
    const cpf_bits root_half = cpf_to_bits(CPF_ROOT_HALF);
    cpf_bits moved = cpf_to_bits(x) + (cpf_to_bits(1) - root_half);
    *mantissa = cpf_from_bits((moved & CPF_MANTISSA_MASK) + root_half);
    return cpf_from_bits((moved >> CPF_MANTISSA_BITS) | cpf_to_bits(CPF_WHOLE)) -
           (CPF_WHOLE + CPF_EXPONENT_BIAS + offset);
}

/* log(2^n mantissa). */
CPF_INLINE cpf_real cpf_log_finish(cpf_real mantissa, cpf_real n) {
    cpf_real f = mantissa - 1, s = f / (2 + f), z = s * s, z2 = z * z;
    cpf_real p = CPF_BY_WIDTH(CPF_POLY3(LOG, z, z2, 0, 1, 2),
                              CPF_POLY_LONG(LOG, z, z2, CPF_POLY3(LOG, z, z2, 4, 5, 6)));
    return n * CPF_LN2_PART0 + (f - (s * (f - z * p) - n * CPF_LN2_PART1));
}

/* For a positive normal number. */
CPF_INLINE cpf_real cpf_log_core(cpf_real x) {
    cpf_real mantissa, n = cpf_split_exponent(x, 0, &mantissa);
    return cpf_log_finish(mantissa, n);
}

/* An infinite or NaN result is returned as n, which the finish passes on. */
CPF_INLINE cpf_real cpf_log_reduce(cpf_real x, cpf_real *mantissa) {
    int subnormal = x < CPF_BY_WIDTH(FLT_MIN, DBL_MIN);
    cpf_real n = cpf_split_exponent(x * (subnormal ? CPF_WHOLE : CPF_R(1.0)),
                                    subnormal ? (cpf_real)CPF_MANTISSA_BITS : CPF_R(0.0), mantissa);
    n = x < CPF_INFINITY ? n : x;
    n = x < 0 ? CPF_NAN : n;
    return x == 0 ? -CPF_INFINITY : n;
}

CPF_INLINE cpf_real cpf_log(cpf_real x) {
#ifndef CPF_PATH /* without vectors, a branch is cheaper */
    const cpf_bits least = cpf_to_bits(CPF_BY_WIDTH(FLT_MIN, DBL_MIN));
    if (cpf_to_bits(x) - least < cpf_to_bits(CPF_INFINITY) - least)
        return cpf_log_core(x);
#endif
    cpf_real mantissa, n = cpf_log_reduce(x, &mantissa);
    return cpf_log_finish(mantissa, n);
}

/* For |r| <= pi/4. */
CPF_INLINE cpf_real cpf_sin_core(cpf_real r) {
    cpf_real z = r * r, z2 = z * z;
    return CPF_SIN_CORE(r, z, z2);
}

CPF_INLINE cpf_real cpf_cos_core(cpf_real r) {
    cpf_real z = r * r, z2 = z * z;
    return CPF_COS_CORE(z, z2);
}

/* Of r plus the number of quarter turns in the low bits of `quadrant`. */
CPF_INLINE void cpf_sincos_reduced(cpf_real r, cpf_bits quadrant, cpf_real *sine,
                                   cpf_real *cosine) {
    cpf_bits s = cpf_to_bits(cpf_sin_core(r)), c = cpf_to_bits(cpf_cos_core(r));
    cpf_bits swap = (s ^ c) & (0 - (quadrant & 1));
    *sine = cpf_from_bits(s ^ swap ^ ((quadrant << (CPF_WIDTH - 2)) & CPF_SIGN_BIT));
    *cosine = cpf_from_bits(c ^ swap ^ (((quadrant + 1) << (CPF_WIDTH - 2)) & CPF_SIGN_BIT));
}

#define CPF_TRIG_NEAR CPF_BY_WIDTH(0x1p11f, 0x1p20)

/* x = n pi/2 + rest, for |x| <= CPF_TRIG_NEAR. Returns n + CPF_ROUNDER. */
CPF_INLINE cpf_real cpf_reduce_near(cpf_real x, cpf_real *rest) {
    cpf_real shifted = x * CPF_R(0x1.45f306dc9c883p-1) + CPF_ROUNDER, n = shifted - CPF_ROUNDER;
    *rest = ((x - n * CPF_HALF_PI_PART0) - n * CPF_HALF_PI_PART1) - n * CPF_HALF_PI_PART2;
#if CPF_WIDTH == 32
    *rest -= n * CPF_HALF_PI_PART3;
#endif
    return shifted;
}

/* For |x| <= CPF_TRIG_NEAR. NaN and infinities give NaN. */
CPF_INLINE void cpf_sincos_near(cpf_real x, cpf_real *sine, cpf_real *cosine) {
    cpf_real rest, shifted = cpf_reduce_near(x, &rest);
    cpf_sincos_reduced(rest, cpf_to_bits(shifted), sine, cosine);
}

/* Payne and Hanek's reduction of a finite |x| > 1: the mantissa times the bits of 2/pi that matter
 * modulo four. Returns the remainder, and sets the number of quarter turns. */
static inline cpf_real cpf_reduce_far(cpf_real x, cpf_bits *quadrant) {
    enum { LIMBS = CPF_BY_WIDTH(4, 6) };
    static const uint32_t two_over_pi[] = {CPF_TWO_OVER_PI_WORDS};
    const cpf_bits one = (cpf_bits)1 << CPF_MANTISSA_BITS, bits = cpf_to_bits(cpf_abs(x));
    uint64_t mantissa = (bits & (one - 1)) | one, carry = 0;
    int32_t first =
        (int32_t)(bits >> CPF_MANTISSA_BITS) - CPF_EXPONENT_BIAS - CPF_MANTISSA_BITS + 62;
    uint32_t product[LIMBS];
    for (int i = LIMBS - 1; i >= 0; i--) {
        const uint32_t *pair = two_over_pi + first / 32 + i;
        uint64_t word = (uint32_t)((((uint64_t)pair[0] << 32) | pair[1]) >> (32 - first % 32));
        uint64_t low = word * (mantissa & UINT32_MAX) + (carry & UINT32_MAX);
        product[i] = (uint32_t)low;
        carry = word * (mantissa >> 32) + (carry >> 32) + (low >> 32);
    }
    uint32_t rounds_up = 0 - ((product[0] >> 29) & 1), turns = (product[0] >> 30) - rounds_up;
    cpf_real fraction = 0;
    for (int i = LIMBS - 1; i >= 0; i--)
        fraction = fraction * CPF_R(0x1p-32) +
                   (cpf_real)((product[i] ^ rounds_up) & (i ? UINT32_MAX : UINT32_MAX >> 2));
    *quadrant = x < 0 ? 0 - turns : turns;
    return fraction * ((x < 0) != (rounds_up != 0) ? -CPF_PI : CPF_PI) * CPF_R(0x1p-31);
}

CPF_OUTLINE void cpf_sincos(cpf_real x, cpf_real *sine, cpf_real *cosine) {
    if (cpf_abs(x) > CPF_TRIG_NEAR && cpf_is_finite(x)) {
        cpf_bits quadrant;
        cpf_real r = cpf_reduce_far(x, &quadrant);
        cpf_sincos_reduced(r, quadrant, sine, cosine);
    } else {
        cpf_sincos_near(x, sine, cosine);
    }
}

static inline cpf_real cpf_sin(cpf_real x) {
    cpf_real sine, cosine;
    cpf_sincos(x, &sine, &cosine);
    return sine;
}

static inline cpf_real cpf_cos(cpf_real x) {
    cpf_real sine, cosine;
    cpf_sincos(x, &sine, &cosine);
    return cosine;
}

/* The same direction in [-pi, pi], with an error of about an ulp of x. */
CPF_INLINE cpf_real cpf_wrap(cpf_real x) {
    cpf_real turns = cpf_rint(x * CPF_R(0x1.45f306dc9c883p-3));
    cpf_real r = (x - turns * CPF_TWO_PI_PART0) - turns * CPF_TWO_PI_PART1;
    r = r < -CPF_PI ? -CPF_PI : r;
    return r > CPF_PI ? CPF_PI : r;
}

/* |atan2(y, x)| is atan(t) plus a number of eighths of a turn, returned, with |t| <= tan(pi/8). */
CPF_INLINE cpf_real cpf_atan2_reduce(cpf_real y, cpf_real x, cpf_real *t) {
    int steep = cpf_abs(y) > cpf_abs(x), behind = cpf_with_sign(1, x) < 0;
    cpf_real low = steep ? cpf_abs(x) : cpf_abs(y), high = steep ? cpf_abs(y) : cpf_abs(x);
    cpf_real scale = high > 1 ? CPF_R(0.5) : CPF_R(1.0); /* so that the sum cannot overflow */
    int diagonal = low * CPF_R(0x1.3504f333f9de6p+1) > high;
    cpf_real ratio =
        (diagonal ? (low - high) * scale : low) / (diagonal ? low * scale + high * scale : high);
    ratio = low == high ? CPF_R(0.0) : ratio;
    ratio = steep ? -ratio : ratio;
    *t = behind ? -ratio : ratio;
    cpf_real eighths = steep ? CPF_R(2.0) : CPF_R(0.0);
    eighths = diagonal ? CPF_R(1.0) : eighths;
    eighths = low == CPF_INFINITY ? CPF_R(1.0) : eighths;
    return behind ? 4 - eighths : eighths;
}

CPF_INLINE cpf_real cpf_atan2_finish(cpf_real t, cpf_real eighths, cpf_real y) {
    cpf_real z = t * t, z2 = z * z;
    cpf_real p = CPF_BY_WIDTH(CPF_POLY5(ATAN, z, z2),
                              CPF_POLY_LONGER(ATAN, z, z2, CPF_POLY3(ATAN, z, z2, 8, 9, 10)));
    cpf_real rest = (t + (t * z) * p) + eighths * CPF_QUARTER_PI_PART1;
    return cpf_with_sign(cpf_abs(eighths * CPF_QUARTER_PI_PART0 + rest), y);
}

CPF_INLINE cpf_real cpf_atan2(cpf_real y, cpf_real x) {
    cpf_real t, eighths = cpf_atan2_reduce(y, x, &t);
    return cpf_atan2_finish(t, eighths, y);
}

#endif
