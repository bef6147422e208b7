/* The functions of comb_marks.h with AVX-512. */
#ifndef CPF_AVX512_COMB_H
#define CPF_AVX512_COMB_H

#include "avx_search.h"
#include "cpf_slots.h"

CPF_INLINE __m512i cpf_quantise_group(const cpf_real *scaled) {
    const cpf_vector *vectors = (const cpf_vector *)scaled;
#if CPF_WIDTH == 32
    return (__m512i)cpf_quantise_vector(vectors[0]);
#else
    const __m512d scale = _mm512_set1_pd(0x1p22), half = _mm512_set1_pd(0.5);
    const __m256i low = _mm512_cvttpd_epi32(_mm512_fmadd_pd(vectors[0], scale, half));
    const __m256i high = _mm512_cvttpd_epi32(_mm512_fmadd_pd(vectors[1], scale, half));
    return _mm512_inserti64x4(_mm512_castsi256_si512(low), high, 1);
#endif
}

CPF_INLINE __m512i cpf_running_sums(__m512i x) {
    x = _mm512_add_epi32(x, _mm512_slli_epi64(x, 32));
    x = _mm512_add_epi32(x, _mm512_maskz_shuffle_epi32(0xcccc, x, _MM_PERM_BBBB));
    __m512i thirds = _mm512_setr_epi32(0, 0, 0, 0, 3, 3, 3, 3, 0, 0, 0, 0, 11, 11, 11, 11);
    x = _mm512_add_epi32(x, _mm512_maskz_permutexvar_epi32(0xf0f0, thirds, x));
    return _mm512_add_epi32(x, _mm512_maskz_permutexvar_epi32(0xff00, _mm512_set1_epi32(7), x));
}

/* floor(sum * rate + start) in the low half of each 64-bit lane. Converting by way of the mantissa
 * keeps every number in its lane, and shuffles are what the processor is short of here. */
CPF_INLINE __m512i cpf_slots_filled(__m512i sums, cpf_slot_map map) {
    const __m512d whole = _mm512_set1_pd(0x1p52);
    __m512d sum =
        _mm512_castsi512_pd(_mm512_mask_mov_epi32(_mm512_castpd_si512(whole), 0x5555, sums));
    __m512d slots =
        _mm512_fmadd_pd(sum - whole, _mm512_set1_pd(map.rate), _mm512_set1_pd(map.start));
    return _mm512_cvttpd_epi64(slots);
}

CPF_INLINE void cpf_running_weights(const cpf_real *scaled, int32_t padded, uint32_t *sums) {
    __m512i carry = _mm512_setzero_si512();
    for (int32_t i = 0; i < padded; i += CPF_GROUP) {
        __m512i own = cpf_running_sums(cpf_quantise_group(scaled + i));
        _mm512_storeu_si512(sums + i, _mm512_add_epi32(carry, own));
        carry = _mm512_add_epi32(carry, _mm512_permutexvar_epi32(_mm512_set1_epi32(15), own));
    }
}

CPF_INLINE void cpf_slot_ends(int32_t *ends, int32_t padded, cpf_slot_map map) {
    for (int32_t i = 0; i < padded; i += CPF_GROUP) {
        __m512i sums =
            _mm512_srlv_epi32(_mm512_loadu_si512(ends + i), _mm512_set1_epi32(map.dropped));
        __m512i even = cpf_slots_filled(sums, map);
        __m512i odd = cpf_slots_filled(_mm512_srli_epi64(sums, 32), map);
        __m512i both = _mm512_mask_shuffle_epi32(even, 0xaaaa, odd, _MM_PERM_CCAA);
        _mm512_storeu_si512(ends + i, _mm512_min_epi32(both, _mm512_set1_epi32(map.last)));
    }
}

CPF_INLINE void cpf_widen_parents(const uint8_t *parents, int32_t first, int32_t *ancestors) {
    __m512i group = _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)parents));
    _mm512_storeu_si512(ancestors, _mm512_add_epi32(group, _mm512_set1_epi32(first)));
}

#include "comb_search.h"

#endif
