/* Makes the compiler round every operation as written, or stops the build. It comes before all
 * other code, since a pragma covers only the functions that follow it. */
#ifndef CPF_STRICT_H
#define CPF_STRICT_H

#include <float.h>

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || defined(__ASSOCIATIVE_MATH__) ||              \
    defined(__RECIPROCAL_MATH__) || defined(__NO_SIGNED_ZEROS__) ||                                \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "fast maths changes this filter's results: add -fno-fast-math, and do not use -Ofast"
#endif

/* 16 and 32 widen only types that are narrower than float. */
#if FLT_EVAL_METHOD != 0 && FLT_EVAL_METHOD != 16 && FLT_EVAL_METHOD != 32
#error "extended precision changes this filter's results: on x86, add -msse2 -mfpmath=sse"
#endif

#if defined(CPF_PATH)
/* The library gives flags instead, since before GCC 12 such a pragma stops loops vectorising. */
#elif defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
/* A small C library's memcpy and memset take a byte at a time. */
#pragma GCC optimize("no-tree-loop-distribute-patterns")
/* GCC 12 may address an array in a loop as 0 plus an index, take that for a null dereference, and
 * so drop calls to a function whose stores it has overlooked. This ends the second step. */
#pragma GCC optimize("no-delete-null-pointer-checks")
#if __GNUC__ < 13 /* its vectoriser fuses what looks like a complex product, whatever it is told   \
                   */
#pragma GCC optimize("no-tree-slp-vectorize")
#endif
#elif defined(_MSC_VER) && !defined(__clang__)
#pragma fp_contract(off)
#else
#pragma STDC FP_CONTRACT OFF
#endif

/* Link-time optimisation must not move the filter into a caller that allows contraction. */
#if defined(__GNUC__)
#define CPF_ENTRY __attribute__((noinline))
#else
#define CPF_ENTRY
#endif

#include "cpf_real.h"

#if CPF_WIDTH == 64
_Static_assert(DBL_MANT_DIG == 53, "double has fewer than 64 bits here: export with float32");
_Static_assert(sizeof 0.1 == 8, "constants are narrowed: add -fno-single-precision-constant");
#endif

/* Finds what the preprocessor cannot see: clang's -ffp-contract=fast and -fassociative-math, which
 * overrule the pragma, and a rounding mode other than to nearest. */
static inline int cpf_arithmetic_is_strict(void) {
    const volatile cpf_real one = 1, step = CPF_EPSILON;
    cpf_real above = one + step, below = one - step, quarter = step / 4, base = one;
    volatile cpf_real fused = above * below - one, regrouped = (base + quarter) - base;
    volatile cpf_real rounded = one - quarter / 2;
    return fused == 0 && regrouped == 0 && rounded == 1;
}

#endif
