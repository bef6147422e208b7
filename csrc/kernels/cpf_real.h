/* The float width that a kernel is built for, and the layout that all kernels share.
 *
 * A function between "#ifndef its_name" and "#endif" has a faster form, with the same bits, in some
 * of the library's own builds. Those all define CPF_PATH; code for its absence suits firmware. */
#ifndef CPF_REAL_H
#define CPF_REAL_H

#include <float.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __GNUC__
#define CPF_ALWAYS_INLINE static inline __attribute__((always_inline))
#else
#define CPF_ALWAYS_INLINE static inline
#endif

enum {
    CPF_GROUP = 16,  /* columns are padded to whole groups; sums keep this many partial sums */
    CPF_BLOCK = 256, /* particles that share a random generator and a weight exponent */
};

enum { CPF_OK, CPF_DEGENERATE, CPF_INVALID_WEIGHT, CPF_INVALID_STATE };

static inline int32_t cpf_padded(int32_t count) {
    return (count + CPF_GROUP - 1) & -CPF_GROUP;
}

static inline int32_t cpf_block_count(int32_t count) {
    return (count + CPF_BLOCK - 1) / CPF_BLOCK;
}

/* The number of particles in one block of a cloud of `count`. */
static inline int32_t cpf_block_size(int32_t count, int32_t block) {
    int32_t rest = count - block * CPF_BLOCK;
    return rest < CPF_BLOCK ? rest : CPF_BLOCK;
}

#ifndef CPF_WIDTH
/* Callers that serve both widths only pass columns along. */
typedef void cpf_real;
#else

#if CPF_WIDTH == 32
typedef float cpf_real;
typedef uint32_t cpf_bits;
#define CPF_R(literal) literal##f
#define CPF_BY_WIDTH(narrow, wide) (narrow)
#define CPF_EPSILON FLT_EPSILON
#define CPF_MANTISSA_BITS 23
#define CPF_EXPONENT_BIAS 127
#elif CPF_WIDTH == 64
typedef double cpf_real;
typedef uint64_t cpf_bits;
#define CPF_R(literal) literal
#define CPF_BY_WIDTH(narrow, wide) (wide)
#define CPF_EPSILON DBL_EPSILON
#define CPF_MANTISSA_BITS 52
#define CPF_EXPONENT_BIAS 1023
#else
#error "CPF_WIDTH must be 32 or 64"
#endif

/* Hints that the library's vector builds define. Firmware prefers small code. */
#ifndef CPF_PATH
#define CPF_INLINE static inline
#define CPF_OUTLINE static inline
#define CPF_KEEP_LOOP
#define CPF_EACH_IN_GROUP
#endif

CPF_INLINE cpf_bits cpf_to_bits(cpf_real value) {
    union {
        cpf_real value;
        cpf_bits bits;
    } both = {.value = value};
    return both.bits;
}

CPF_INLINE cpf_real cpf_from_bits(cpf_bits bits) {
    union {
        cpf_real value;
        cpf_bits bits;
    } both = {.bits = bits};
    return both.value;
}

#define CPF_SIGN_BIT ((cpf_bits)1 << (CPF_WIDTH - 1))
#define CPF_MANTISSA_MASK (((cpf_bits)1 << CPF_MANTISSA_BITS) - 1)
#define CPF_INFINITY cpf_from_bits((cpf_bits)(2 * CPF_EXPONENT_BIAS + 1) << CPF_MANTISSA_BITS)
#define CPF_NAN cpf_from_bits((cpf_bits)(4 * CPF_EXPONENT_BIAS + 3) << (CPF_MANTISSA_BITS - 1))

#endif
#endif
