/* What makes a compiler vectorise the kernels' loops. It comes before cpf_real.h. */
#ifndef CPF_HINTS_H
#define CPF_HINTS_H

#include "cpf_stack_alignment.h"

/* Loops vectorise only if the functions in them are inlined. */
#define CPF_INLINE CPF_ALWAYS_INLINE
/* For a large or rare function with several callers, whose copies would only slow the build. */
#define CPF_OUTLINE static __attribute__((noinline, noclone, unused))

#ifdef __clang__
#pragma clang diagnostic ignored "-Wpass-failed"
#pragma clang diagnostic ignored "-Wunknown-attributes"
#define CPF_KEEP_LOOP _Pragma("clang loop unroll(disable) vectorize_width(8) interleave_count(1)")
#define CPF_EACH_IN_GROUP
#else
/* A compiler vectorises a short loop well only if it has not unrolled it first. */
#define CPF_KEEP_LOOP _Pragma("GCC unroll 1")
/* Unrolled once vectorised, so that partial sums stay in registers. */
#define CPF_EACH_IN_GROUP _Pragma("GCC unroll 8")
#endif

/* These have instructions for rounding. */
#if defined(CPF_AVX2) || defined(CPF_AVX512) || defined(CPF_NEON)
#define cpf_rint(x) CPF_BY_WIDTH(__builtin_rintf(x), __builtin_rint(x))
#define cpf_floor(x) CPF_BY_WIDTH(__builtin_floorf(x), __builtin_floor(x))
#endif

#endif
