/* A block's ancestors with AVX-512: 32 slots at once search a group of parents in a register. */
#ifndef CPF_AVX512_COMB_H
#define CPF_AVX512_COMB_H

#include "cpf_slots.h"

/* cpf_quantise, a group at a time. Scaling by a power of two is exact, so fusing changes no bit. */
CPF_INLINE __m512i cpf_quantise_group(const cpf_real *scaled) {
#if CPF_WIDTH == 32
    const __m512 scale = _mm512_set1_ps(0x1p22f), half = _mm512_set1_ps(0.5f);
    return _mm512_cvttps_epi32(_mm512_fmadd_ps(_mm512_loadu_ps(scaled), scale, half));
#else
    const __m512d scale = _mm512_set1_pd(0x1p22), half = _mm512_set1_pd(0.5);
    __m256i low = _mm512_cvttpd_epi32(_mm512_fmadd_pd(_mm512_loadu_pd(scaled), scale, half));
    __m256i high = _mm512_cvttpd_epi32(_mm512_fmadd_pd(_mm512_loadu_pd(scaled + 8), scale, half));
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

/* ends[i] is the slot after the last of particle i. */
CPF_INLINE void cpf_slot_ends(const cpf_real *scaled, int32_t padded, cpf_slot_map map,
                              int32_t *ends) {
    __m512i carry = _mm512_setzero_si512();
    for (int32_t i = 0; i < padded; i += CPF_GROUP) {
        __m512i sums = _mm512_add_epi32(carry, cpf_running_sums(cpf_quantise_group(scaled + i)));
        carry = _mm512_permutexvar_epi32(_mm512_set1_epi32(15), sums);
        _mm512_storeu_si512(ends + i, _mm512_srlv_epi32(sums, _mm512_set1_epi32(map.dropped)));
    }
    for (int32_t i = 0; i < padded; i += CPF_GROUP) {
        __m512i sums = _mm512_loadu_si512(ends + i);
        __m512i even = cpf_slots_filled(sums, map);
        __m512i odd = cpf_slots_filled(_mm512_srli_epi64(sums, 32), map);
        __m512i both = _mm512_mask_shuffle_epi32(even, 0xaaaa, odd, _MM_PERM_CCAA);
        _mm512_storeu_si512(ends + i, _mm512_min_epi32(both, _mm512_set1_epi32(map.last)));
    }
}

/* For each of 32 slots from `slot`, how many of a group's first 15 parents have ended. */
CPF_INLINE __m256i cpf_parents_ended(__m512i ends, int32_t slot) {
    const __m256i offsets = _mm256_setr_epi64x(0x0706050403020100, 0x0f0e0d0c0b0a0908,
                                               0x1716151413121110, 0x1f1e1d1c1b1a1918);
    __m256i table = _mm256_broadcastsi128_si256(
        _mm512_cvtsepi32_epi8(_mm512_sub_epi32(ends, _mm512_set1_epi32(slot))));
    __m256i count = _mm256_setzero_si256();
    _Pragma("GCC unroll 4") for (char step = 8; step > 0; step /= 2) {
        __m256i end = _mm256_shuffle_epi8(table, count | _mm256_set1_epi8((char)(step - 1)));
        count |= _mm256_andnot_si256(_mm256_cmpgt_epi8(end, offsets), _mm256_set1_epi8(step));
    }
    return count;
}

CPF_INLINE __m512i cpf_widen_parents(const uint8_t *parents, int32_t first) {
    __m512i group = _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)parents));
    return _mm512_add_epi32(group, _mm512_set1_epi32(first));
}

static inline void cpf_fill_slots(const cpf_real *scaled, int32_t padded, cpf_slot_map map,
                                  int32_t first, int32_t *ancestors) {
    _Alignas(64) int32_t ends[CPF_BLOCK];
    _Alignas(64) uint8_t parents[CPF_MOST_SLOTS + 32];
    cpf_slot_ends(scaled, padded, map, ends);
    /* What a group writes past its end, the next one overwrites. */
    for (int32_t i = 0, slot = 0; i < padded; slot = ends[i + CPF_GROUP - 1], i += CPF_GROUP) {
        do {
            __m256i ended = cpf_parents_ended(_mm512_loadu_si512(ends + i), slot);
            _mm256_storeu_si256((__m256i *)(parents + slot), ended | _mm256_set1_epi8((char)i));
        } while ((slot += 32) < ends[i + CPF_GROUP - 1]);
    }
    int32_t slot = 0;
    for (; slot + CPF_GROUP <= map.last; slot += CPF_GROUP)
        _mm512_storeu_si512(ancestors + slot, cpf_widen_parents(parents + slot, first));
    _mm512_mask_storeu_epi32(ancestors + slot, (__mmask16)((1 << (map.last - slot)) - 1),
                             cpf_widen_parents(parents + slot, first));
}

#endif
