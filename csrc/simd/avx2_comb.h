/* The running sum and the running maximum of comb_marks.h, with AVX2. */
#ifndef CPF_AVX2_COMB_H
#define CPF_AVX2_COMB_H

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

#define cpf_first_slots cpf_first_slots
CPF_INLINE void cpf_first_slots(const cpf_real *scaled, int32_t padded, cpf_slot_map map,
                                int32_t *slots) {
    __m256i carry = _mm256_setzero_si256(), zero = carry;
    for (int32_t i = 0; i < padded; i += 8) {
        __m256i own = cpf_quantise_eight(scaled + i);
        __m256i sum = _mm256_add_epi32(own, _mm256_slli_epi64(own, 32));
        sum =
            _mm256_add_epi32(sum, _mm256_blend_epi32(zero, _mm256_shuffle_epi32(sum, 0x55), 0xcc));
        __m256i halves = _mm256_shuffle_epi32(sum, 0xff);
        __m256i swapped = _mm256_permute2x128_si256(halves, halves, 0x01);
        sum = _mm256_add_epi32(_mm256_sub_epi32(sum, own), _mm256_blend_epi32(zero, swapped, 0xf0));
        _mm256_storeu_si256(
            (__m256i *)(slots + i),
            _mm256_srlv_epi32(_mm256_add_epi32(carry, sum), _mm256_set1_epi32(map.dropped)));
        carry = _mm256_add_epi32(carry, _mm256_add_epi32(halves, swapped));
    }
    __m256d rate = _mm256_set1_pd(map.rate), start = _mm256_set1_pd(map.start);
    _Pragma("GCC unroll 4") for (int32_t i = 0; i < padded; i += 4) {
        __m128i *four = (__m128i *)(slots + i);
        __m128i slot =
            _mm256_cvttpd_epi32(_mm256_cvtepi32_pd(_mm_loadu_si128(four)) * rate + start);
        _mm_storeu_si128(four, _mm_min_epi32(slot, _mm_set1_epi32(map.last)));
    }
}

#define cpf_spread_groups cpf_spread_groups
CPF_INLINE int32_t cpf_spread_groups(const uint8_t *marks, int32_t count, int32_t first,
                                     int32_t *ancestors) {
    int32_t i = 0;
    __m128i carry = _mm_setzero_si128(), last = _mm_set1_epi8(15);
    __m256i base = _mm256_set1_epi32(first);
    for (; i + 16 <= count; i += 16) {
        __m128i top = _mm_loadu_si128((const __m128i *)(marks + i));
        top = _mm_max_epu8(top, _mm_slli_si128(top, 1));
        top = _mm_max_epu8(top, _mm_slli_si128(top, 2));
        top = _mm_max_epu8(top, _mm_slli_si128(top, 4));
        top = _mm_max_epu8(top, _mm_slli_si128(top, 8));
        __m128i parents = _mm_max_epu8(top, carry);
        carry = _mm_max_epu8(carry, _mm_shuffle_epi8(top, last));
        __m256i *out = (__m256i *)(ancestors + i);
        _mm256_storeu_si256(out, _mm256_add_epi32(base, _mm256_cvtepu8_epi32(parents)));
        parents = _mm_unpackhi_epi64(parents, parents);
        _mm256_storeu_si256(out + 1, _mm256_add_epi32(base, _mm256_cvtepu8_epi32(parents)));
    }
    return i;
}

#include "comb_marks.h"

#endif
