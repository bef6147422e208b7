/* What AVX2 and AVX-512 share: the generator's eight lanes in one register. The including
 * file defines cpf_rotate_lanes. */
#ifndef CPF_AVX_H
#define CPF_AVX_H

#define cpf_bytes cpf_bytes
typedef uint32_t cpf_bytes __attribute__((vector_size(32)));

CPF_INLINE __m256i cpf_next_lanes(__m256i s[4]) {
    __m256i word = _mm256_add_epi32(cpf_rotate_lanes(_mm256_add_epi32(s[0], s[3]), 7), s[0]);
    __m256i shifted = _mm256_slli_epi32(s[1], 9);
    s[2] = _mm256_xor_si256(s[2], s[0]);
    s[3] = _mm256_xor_si256(s[3], s[1]);
    s[1] = _mm256_xor_si256(s[1], s[2]);
    s[0] = _mm256_xor_si256(s[0], s[3]);
    s[2] = _mm256_xor_si256(s[2], shifted);
    s[3] = cpf_rotate_lanes(s[3], 11);
    return word;
}

#define cpf_draw_rounds(rng, ...) cpf_avx_draw_rounds((rng)->state, __VA_ARGS__)
CPF_INLINE void cpf_avx_draw_rounds(uint32_t (*restrict lanes)[8], uint32_t *restrict first,
                                    uint32_t *restrict second, int32_t stride, int32_t rounds) {
    __m256i state[4];
    for (int i = 0; i < 4; i++)
        state[i] = _mm256_loadu_si256((const __m256i *)lanes[i]);
    for (int32_t round = 0; round < rounds; round++, first += stride, second += stride) {
        _mm256_storeu_si256((__m256i *)first, cpf_next_lanes(state));
        _mm256_storeu_si256((__m256i *)second, cpf_next_lanes(state));
    }
    for (int i = 0; i < 4; i++)
        _mm256_storeu_si256((__m256i *)lanes[i], state[i]);
}

#endif
