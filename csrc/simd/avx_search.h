/* The search of comb_search.h, for AVX2 and AVX-512 alike. */
#ifndef CPF_AVX_SEARCH_H
#define CPF_AVX_SEARCH_H

enum { CPF_SPAN = 32 };

CPF_INLINE void cpf_find_parents(const int32_t *ends, int32_t slot, int32_t first,
                                 uint8_t *parents) {
    const __m256i offsets = _mm256_setr_epi64x(0x0706050403020100, 0x0f0e0d0c0b0a0908,
                                               0x1716151413121110, 0x1f1e1d1c1b1a1918);
    const __m256i *eights = (const __m256i *)ends;
    __m256i table = _mm256_packs_epi32(_mm256_loadu_si256(eights), _mm256_loadu_si256(eights + 1));
    table = _mm256_sub_epi16(table, _mm256_set1_epi16((short)slot));
    table = _mm256_permutevar8x32_epi32(_mm256_packs_epi16(table, table),
                                        _mm256_setr_epi32(0, 4, 1, 5, 0, 4, 1, 5));
    __m256i count = _mm256_setzero_si256();
    CPF_UNROLLED for (char step = 8; step > 0; step /= 2) {
        __m256i end = _mm256_shuffle_epi8(table, count | _mm256_set1_epi8((char)(step - 1)));
        count |= _mm256_andnot_si256(_mm256_cmpgt_epi8(end, offsets), _mm256_set1_epi8(step));
    }
    _mm256_storeu_si256((__m256i *)parents, count | _mm256_set1_epi8((char)first));
}

#endif
