/* Chooses the instruction set of one build of the kernels. It comes before every other header.
 *
 * An instruction set's file has the few operations on vectors that C cannot write; portable.h says
 * what each does. It may also define a kernel's name as a macro, and the plain form then stands
 * aside. All must give the same bits. No file of this folder is ever exported. */
#ifndef CPF_SIMD_H
#define CPF_SIMD_H

#include "cpf_hints.h"

#include "cpf_real.h"

#if defined(CPF_AVX512)
#include "avx512.h"
#elif defined(CPF_AVX2)
#include "avx2.h"
#elif defined(CPF_NEON)
#include "neon.h"
#else
#include "portable.h"
#endif

#endif
