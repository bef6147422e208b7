/* The kernels that AVX-512 has a faster form of. */
#ifndef CPF_AVX512_H
#define CPF_AVX512_H

#include "x86_intrinsics.h"

#define CPF_COMB_HEADER "avx512_comb.h"

typedef cpf_real cpf_vector CPF_VECTOR_OF(64);

/* The last additions of cpf_fold. */
CPF_INLINE cpf_real cpf_fold_vector(cpf_vector v) {
    typedef cpf_real four __attribute__((vector_size(4 * sizeof(cpf_real))));
    four h = {v[0], v[1], v[2], v[3]}, upper = {v[4], v[5], v[6], v[7]};
#if CPF_WIDTH == 32
    h += (four){v[8], v[9], v[10], v[11]};
    upper += (four){v[12], v[13], v[14], v[15]};
#endif
    h += upper;
    h += (four){h[2], h[3], h[2], h[3]};
    return h[0] + h[1];
}

CPF_INLINE __m256i cpf_rotate_lanes(__m256i x, int by) {
    return _mm256_rolv_epi32(x, _mm256_set1_epi32(by));
}

#include "avx.h"

#define cpf_largest cpf_largest
CPF_INLINE cpf_real cpf_largest(const cpf_real *values, int32_t padded, cpf_real least) {
#if CPF_WIDTH == 32
    __m512 top = _mm512_set1_ps(least);
    for (int32_t i = 0; i < padded; i += CPF_GROUP)
        top = _mm512_max_ps(_mm512_loadu_ps(values + i), top);
    return _mm512_reduce_max_ps(top);
#else
    __m512d low = _mm512_set1_pd(least), high = low;
    for (int32_t i = 0; i < padded; i += CPF_GROUP) {
        low = _mm512_max_pd(_mm512_loadu_pd(values + i), low);
        high = _mm512_max_pd(_mm512_loadu_pd(values + i + 8), high);
    }
    return _mm512_reduce_max_pd(_mm512_max_pd(low, high));
#endif
}

/* Asks for the group one block after this one, which has `bytes` bytes and need not exist. Servers
 * with AVX-512 have a slow last-level cache, and their own prefetching stops at every page. */
#define cpf_prefetch_next_block cpf_prefetch_next_block
CPF_INLINE void cpf_prefetch_next_block(const void *group, size_t bytes) {
    for (size_t line = 0; line < bytes; line += 64)
        __builtin_prefetch((const void *)((uintptr_t)group + CPF_BLOCK / CPF_GROUP * bytes + line),
                           0, 2);
}

#if CPF_WIDTH == 32
/* Most resamplers give ancestors in order, so a group's usually lie within four groups of parents,
 * and can be picked from registers. Returns 0 if they do not. Reads no group after the last one's.
 */
#define cpf_gather_nearby cpf_gather_nearby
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

#endif
