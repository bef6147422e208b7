/* Chooses the instruction set of one build of the kernels. It comes before every other header.
 *
 * An instruction set's file defines a kernel's name as a macro, and the portable form then stands
 * aside. Both must give the same bits. No file of this folder is ever exported. */
#ifndef CPF_SIMD_H
#define CPF_SIMD_H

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

/* Groups that are worked on at a time. Short loops over a batch overlap better than one long loop,
 * but firmware has no stack to spare. */
#define CPF_BATCH 16

#include "cpf_real.h"

#define CPF_VECTOR_OF(bytes)                                                                       \
    __attribute__((vector_size(bytes), aligned(sizeof(cpf_real)), may_alias))

/* Each defines cpf_vector, cpf_fold_vector and CPF_COMB_HEADER. */
#if defined(CPF_AVX512)
#include "avx512.h"
#elif defined(CPF_AVX2)
#include "avx2.h"
#else
#include "portable.h"
#endif

#endif
