/* The integer operations that C has no operator for. None needs a divider.
 *
 * Like all of cpf's integer code, they take >> of a negative number to round down, and a
 * conversion to a signed type to wrap. */
#ifndef CPF_INTEGERS_H
#define CPF_INTEGERS_H

#include "cpf_real.h"

#define CPF_MISSING INT32_MIN

/* The bits of a number that is not negative. */
CPF_ALWAYS_INLINE int32_t cpf_length32(int32_t a) {
#if defined(__GNUC__) && (defined(__ARM_FEATURE_CLZ) || defined(__riscv_zbb) || defined(__x86_64__))
    return 31 - __builtin_clz(2 * (uint32_t)a + 1);
#else
    uint32_t rest = (uint32_t)a, length = 0;
    if (rest >> 16)
        rest >>= 16, length = 16;
    if (rest >> 8)
        rest >>= 8, length += 8;
    if (rest >> 4)
        rest >>= 4, length += 4;
    /* Two bits for each value of what is left: the length of its half. */
    return (int32_t)(length + (UINT32_C(0xffffaa50) >> 2 * rest & 3) + (a != 0));
#endif
}

static inline int32_t cpf_length64(int64_t a) {
    if (a >> 62)
        return 63;
    return a >> 31 ? 31 + cpf_length32((int32_t)(a >> 31)) : cpf_length32((int32_t)a);
}

/* The low bits, as a signed number. */
CPF_ALWAYS_INLINE int32_t cpf_wrap32(int32_t a, int32_t bits) {
    return (int32_t)((uint32_t)a << (32 - bits)) >> (32 - bits);
}

CPF_ALWAYS_INLINE int64_t cpf_wrap64(int64_t a, int64_t bits) {
    return (int64_t)((uint64_t)a << (64 - bits)) >> (64 - bits);
}

/* A tally stops at its largest value, so it never returns to zero. */
static inline void cpf_count_saturation(uint32_t *tally, int32_t counts) {
    *tally += counts && *tally != UINT32_MAX;
}

CPF_ALWAYS_INLINE int32_t cpf_saturate32(int32_t a, int32_t low, int32_t high, int32_t counts,
                                         uint32_t *tally) {
    if ((uint32_t)a - (uint32_t)low <= (uint32_t)high - (uint32_t)low)
        return a;
    cpf_count_saturation(tally, counts);
    return a < low ? low : high;
}

CPF_ALWAYS_INLINE int64_t cpf_saturate64(int64_t a, int64_t low, int64_t high, int64_t counts,
                                         uint32_t *tally) {
    if (low <= a && a <= high)
        return a;
    cpf_count_saturation(tally, (int32_t)counts);
    return a < low ? low : high;
}

/* Long division, in a time that grows with the quotient's bits. It leaves the remainder. */
static inline uint64_t cpf_divide(uint64_t *dividend, uint64_t divisor) {
    uint64_t rest = *dividend, quotient = 0;
    int places = 1;
    for (; divisor <= rest >> 1; places++)
        divisor <<= 1;
    for (; places--; divisor >>= 1) {
        quotient <<= 1;
        if (rest >= divisor)
            rest -= divisor, quotient++;
    }
    *dividend = rest;
    return quotient;
}

static inline uint64_t cpf_quotient(uint64_t dividend, uint64_t divisor) {
    return cpf_divide(&dividend, divisor);
}

/* A processor with only 16-bit instructions would call a routine for 64 by 64 bits. */
CPF_ALWAYS_INLINE uint64_t cpf_long_product(uint32_t a, uint16_t b) {
#if defined(__thumb__) && !defined(__thumb2__)
    return ((uint64_t)((a >> 16) * b) << 16) + (a & 0xffff) * b;
#else
    return (uint64_t)a * b;
#endif
}

#endif
