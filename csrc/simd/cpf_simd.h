/* Chooses the instruction set of one build of the kernels. It comes before every other header.
 *
 * An instruction set's file defines a kernel's name as a macro, and the portable form then stands
 * aside. Both must give the same bits. No file of this folder is ever exported. */
#ifndef CPF_SIMD_H
#define CPF_SIMD_H

#include "cpf_hints.h"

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
