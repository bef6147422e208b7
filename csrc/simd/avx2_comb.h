/* The functions of comb_marks.h with AVX2. */
#ifndef CPF_AVX2_COMB_H
#define CPF_AVX2_COMB_H

#include "avx_search.h"
#include "cpf_slots.h"

/* cpf_quantise, eight at a time. */
CPF_INLINE __m256i cpf_quantise_eight(const cpf_real *scaled) {
#if CPF_WIDTH == 32
    return _mm256_cvttps_epi32(_mm256_loadu_ps(scaled) * 0x1p22f + 0.5f);
#else
    return _mm256_set_m128i(_mm256_cvttpd_epi32(_mm256_loadu_pd(scaled + 4) * 0x1p22 + 0.5),
                            _mm256_cvttpd_epi32(_mm256_loadu_pd(scaled) * 0x1p22 + 0.5));
#endif
}

CPF_INLINE void cpf_running_weights(const cpf_real *scaled, int32_t padded, uint32_t *sums) {
    __m256i carry = _mm256_setzero_si256(), zero = carry;
    for (int32_t i = 0; i < padded; i += 8) {
        __m256i sum = cpf_quantise_eight(scaled + i);
        sum = _mm256_add_epi32(sum, _mm256_slli_epi64(sum, 32));
        sum =
            _mm256_add_epi32(sum, _mm256_blend_epi32(zero, _mm256_shuffle_epi32(sum, 0x55), 0xcc));
        __m256i halves = _mm256_shuffle_epi32(sum, 0xff);
        __m256i swapped = _mm256_permute2x128_si256(halves, halves, 0x01);
        sum = _mm256_add_epi32(sum, _mm256_blend_epi32(zero, swapped, 0xf0));
        _mm256_storeu_si256((__m256i *)(sums + i), _mm256_add_epi32(carry, sum));
        carry = _mm256_add_epi32(carry, _mm256_add_epi32(halves, swapped));
    }
}

/* Converting by way of the mantissa keeps every number in its lane. No quotient is near a whole
 * number, so the nearest to a half less is its floor. */
CPF_INLINE __m256i cpf_slots_filled(__m256i sums, cpf_slot_map map) {
    const __m256d whole = _mm256_set1_pd(0x1p52);
    __m256d sum = (__m256d)_mm256_blend_epi32(sums, (__m256i)whole, 0xaa) - whole;
    return (__m256i)(sum * map.rate + (map.start - 0.5) + 0x1.8p52);
}

CPF_INLINE void cpf_slot_ends(int32_t *ends, int32_t padded, cpf_slot_map map) {
    for (int32_t i = 0; i < padded; i += 8) {
        __m256i *eight = (__m256i *)(ends + i);
        __m256i sums = _mm256_srlv_epi32(_mm256_loadu_si256(eight), _mm256_set1_epi32(map.dropped));
        __m256i even = cpf_slots_filled(sums, map),
                odd = cpf_slots_filled(_mm256_srli_epi64(sums, 32), map);
        __m256i both = _mm256_blend_epi32(even, _mm256_slli_epi64(odd, 32), 0xaa);
        _mm256_storeu_si256(eight, _mm256_min_epi32(both, _mm256_set1_epi32(map.last)));
    }
}

CPF_INLINE void cpf_widen_parents(const uint8_t *parents, int32_t first, int32_t *ancestors) {
    CPF_UNROLLED for (int i = 0; i < CPF_GROUP; i += 8) {
        __m256i eight = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)(parents + i)));
        _mm256_storeu_si256((__m256i *)(ancestors + i),
                            _mm256_add_epi32(eight, _mm256_set1_epi32(first)));
    }
}

#include "comb_search.h"

#endif
