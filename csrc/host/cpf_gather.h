/* Copying each particle's ancestor, one column at a time. */
#ifndef CPF_GATHER_H
#define CPF_GATHER_H

#include <string.h>

#include "cpf_real.h"

#if CPF_AVX512 && CPF_WIDTH == 32
#include <immintrin.h>

/* Most resamplers give ancestors in order, so a group's usually lie within four groups of parents,
 * and can be picked from registers. Returns 0 if they do not. Reads no group after the last one's.
 */
CPF_INLINE int cpf_gather_nearby(const float *from, const int32_t *ancestors, float *to) {
    const int32_t base = ancestors[0] & -CPF_GROUP;
    const uint32_t last = (uint32_t)((ancestors[CPF_GROUP - 1] & -CPF_GROUP) - base);
    __m512i at = _mm512_sub_epi32(_mm512_loadu_si512(ancestors), _mm512_set1_epi32(base));
    if (last > 3 * CPF_GROUP ||
        _mm512_cmpge_epu32_mask(at, _mm512_set1_epi32((int)last + CPF_GROUP)))
        return 0;
    __m512 parents[4];
    for (uint32_t j = 0; j < 4; j++)
        parents[j] = _mm512_loadu_ps(from + base + (j * CPF_GROUP < last ? j * CPF_GROUP : last));
    __m512 low = _mm512_permutex2var_ps(parents[0], at, parents[1]);
    __m512 high = _mm512_permutex2var_ps(parents[2], at, parents[3]);
    __mmask16 is_high = _mm512_test_epi32_mask(at, _mm512_set1_epi32(2 * CPF_GROUP));
    _mm512_storeu_ps(to, _mm512_mask_blend_ps(is_high, low, high));
    return 1;
}
#endif

/* Copies the padding too, so the padding of `ancestors` must hold valid indices. */
static inline void cpf_gather(const cpf_real *restrict from, const int32_t *restrict ancestors,
                              int32_t count, cpf_real *restrict to) {
    for (ptrdiff_t first = 0; first < count; first += CPF_GROUP) {
#if CPF_AVX512
        cpf_prefetch_next_block(from + ancestors[first], CPF_GROUP * sizeof *from);
        cpf_prefetch_next_block(ancestors + first, CPF_GROUP * sizeof *ancestors);
#endif
#if CPF_AVX512 && CPF_WIDTH == 32
        if (cpf_gather_nearby(from, ancestors + first, to + first))
            continue;
#endif
        _Pragma("GCC unroll 8") for (ptrdiff_t i = 0; i < CPF_GROUP; i += 2) {
            uint32_t pair[2];
            cpf_bits a, b;
            memcpy(pair, ancestors + first + i, sizeof pair);
            memcpy(&a, from + pair[0], sizeof a);
            memcpy(&b, from + pair[1], sizeof b);
            /* Integer moves beat both the gather instruction and the compiler's shuffles. */
            __asm__("" : "+r"(a), "+r"(b));
            memcpy(to + first + i, &a, sizeof a);
            __asm__("" ::: "memory");
            memcpy(to + first + i + 1, &b, sizeof b);
        }
    }
}

#endif
