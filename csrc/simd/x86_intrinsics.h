/* GCC takes most of a second to read all of immintrin.h, in each of many builds. So the release
 * that has been tried reads only the parts that the kernels use. */
#ifndef CPF_X86_INTRINSICS_H
#define CPF_X86_INTRINSICS_H

#if __GNUC__ == 12 && !defined(__clang__)
#define _IMMINTRIN_H_INCLUDED
/* clang-format off */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#ifdef __AVX512F__
#include <avx512fintrin.h>
#include <avx512vlintrin.h>
#include <avx512bwintrin.h>
#include <avx512dqintrin.h>
#include <avx512vlbwintrin.h>
#include <avx512vldqintrin.h>
#endif
/* clang-format on */
#else
#include <immintrin.h>
#endif

#endif
