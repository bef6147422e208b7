/* The float width that a kernel is built for, and the layout that all kernels share. */
#ifndef CPF_REAL_H
#define CPF_REAL_H

#include <float.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CPF_GROUP = 16,  /* columns are padded to whole groups; sums keep this many partial sums */
    CPF_BLOCK = 256, /* particles that share a random generator and a weight exponent */
};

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
#define CPF_EPSILON FLT_EPSILON
#define CPF_MANTISSA_BITS 23
#define CPF_EXPONENT_BIAS 127
#elif CPF_WIDTH == 64
typedef double cpf_real;
typedef uint64_t cpf_bits;
#define CPF_R(literal) literal
#define CPF_EPSILON DBL_EPSILON
#define CPF_MANTISSA_BITS 52
#define CPF_EXPONENT_BIAS 1023
#else
#error "CPF_WIDTH must be 32 or 64"
#endif

#ifndef CPF_AVX2
#define CPF_AVX2 0
#endif
#ifndef CPF_AVX512 /* which implies CPF_AVX2 */
#define CPF_AVX512 0
#endif

/* Loops vectorise only if the functions in them are inlined; firmware prefers small code. */
#if defined(__GNUC__) && defined(CPF_PATH)
#define CPF_INLINE static inline __attribute__((always_inline))
#else
#define CPF_INLINE static inline
#endif

/* A compiler vectorises a short loop well only if it has not unrolled it first. */
#if defined(__GNUC__) && !defined(__clang__) && defined(CPF_PATH)
#define CPF_KEEP_LOOP _Pragma("GCC unroll 1")
#elif defined(__clang__) && defined(CPF_PATH)
#define CPF_KEEP_LOOP _Pragma("clang loop unroll(disable) vectorize_width(8) interleave_count(1)")
#pragma clang diagnostic ignored "-Wpass-failed"
#else
#define CPF_KEEP_LOOP
#endif

#if CPF_AVX512
/* Asks for the group one block after this one, which has `bytes` bytes and need not exist. Servers
 * with AVX-512 have a slow last-level cache, and their own prefetching stops at every page. */
CPF_INLINE void cpf_prefetch_next_block(const void *group, size_t bytes) {
    for (size_t line = 0; line < bytes; line += 64)
        __builtin_prefetch((const void *)((uintptr_t)group + CPF_BLOCK / CPF_GROUP * bytes + line),
                           0, 2);
}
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
#define CPF_INFINITY cpf_from_bits((cpf_bits)(2 * CPF_EXPONENT_BIAS + 1) << CPF_MANTISSA_BITS)
#define CPF_NAN cpf_from_bits((cpf_bits)(4 * CPF_EXPONENT_BIAS + 3) << (CPF_MANTISSA_BITS - 1))

#endif
#endif
