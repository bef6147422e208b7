/* The operations of portable.h with AVX-512, and the kernels that it has a faster form of. */
#ifndef CPF_AVX512_H
#define CPF_AVX512_H

#include "x86_intrinsics.h"

#define CPF_COMB_HEADER "avx512_comb.h"
#define CPF_WINDOW_HEADER "avx512_window.h"

#define CPF_VECTOR_BYTES 64
#define CPF_LANE_BYTES 32
#define CPF_ROTATE(x, by) (cpf_lanes) _mm256_rol_epi32((__m256i)(x), by)
#define CPF_XOR3(a, b, c)                                                                          \
    (cpf_lanes) _mm256_ternarylogic_epi32((__m256i)(a), (__m256i)(b), (__m256i)(c), 0x96)

#include "cpf_vector_types.h"

#include "cpf_lanes.h"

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

/* Scaling by a power of two is exact, so fusing it changes no bit. */
#if CPF_WIDTH == 32
#define CPF_AVX(name) _mm512_##name##_ps
#define cpf_at_most(wholes, most)                                                                  \
    (cpf_bit_vector) _mm512_min_epu32((__m512i)(wholes), _mm512_set1_epi32((int)(most)))
#define cpf_by_bit_30(words, set, clear)                                                           \
    _mm512_mask_blend_ps(_mm512_test_epi32_mask((__m512i)(words), _mm512_set1_epi32(1 << 30)),     \
                         clear, set)
#define cpf_quantise_vector(scaled)                                                                \
    (cpf_bit_vector) _mm512_cvttps_epi32(                                                          \
        _mm512_fmadd_ps(scaled, _mm512_set1_ps(0x1p22f), _mm512_set1_ps(0.5f)))

CPF_INLINE cpf_bit_vector cpf_spread_words(const cpf_round *rounds, int index) {
    return (cpf_bit_vector)_mm512_inserti64x4(
        _mm512_castsi256_si512((__m256i)rounds[0].part[index]), (__m256i)rounds[1].part[index], 1);
}

#define cpf_store_pairs cpf_store_pairs
CPF_INLINE void cpf_store_pairs(const cpf_vector pairs[2], cpf_real *const *places) {
    _mm512_storeu_ps(places[0], _mm512_shuffle_f32x4(pairs[0], pairs[1], 0x44));
    _mm512_storeu_ps(places[1], _mm512_shuffle_f32x4(pairs[0], pairs[1], 0xee));
}
#else
#define CPF_AVX(name) _mm512_##name##_pd
#define cpf_by_bit_30(words, set, clear)                                                           \
    _mm512_mask_blend_pd(_mm512_test_epi64_mask((__m512i)(words), _mm512_set1_epi64(1 << 30)),     \
                         clear, set)
#define cpf_quantise_vector(scaled)                                                                \
    (cpf_bit_vector)                                                                               \
        _mm512_cvttpd_epi64(_mm512_fmadd_pd(scaled, _mm512_set1_pd(0x1p22), _mm512_set1_pd(0.5)))
#define cpf_spread_words(rounds, index)                                                            \
    (cpf_bit_vector) _mm512_cvtepu32_epi64((__m256i)(rounds)->part[0])
#endif

#define cpf_vector_sqrt CPF_AVX(sqrt)
#define cpf_vector_max CPF_AVX(max)
#define cpf_top_of_vector CPF_AVX(reduce_max)

/* One instruction rounds and subtracts, and another scales, by the whole part of a real. */
#define cpf_weights_reduce cpf_weights_reduce
CPF_INLINE cpf_vector cpf_weights_reduce(cpf_vector exponents, cpf_real least, cpf_vector *rests) {
    *rests = CPF_AVX(reduce)(exponents, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#if CPF_WIDTH == 32
    const __mmask16 counts = _mm512_cmp_ps_mask(exponents, _mm512_set1_ps(least), _CMP_NLT_UQ);
#else
    const __mmask8 counts = _mm512_cmp_pd_mask(exponents, _mm512_set1_pd(least), _CMP_NLT_UQ);
#endif
    return CPF_AVX(maskz_scalef)(counts, CPF_AVX(set1)(1), exponents - *rests);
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
