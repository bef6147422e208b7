/* The operations of portable.h with AVX2. */
#ifndef CPF_AVX2_H
#define CPF_AVX2_H

#include "x86_intrinsics.h"

#define CPF_COMB_HEADER "avx2_comb.h"

#define CPF_VECTOR_BYTES 32
#define CPF_LANE_BYTES 32

#include "cpf_vector_types.h"

#include "cpf_lanes.h"

CPF_INLINE cpf_real cpf_fold_vector(cpf_vector v) {
#if CPF_WIDTH == 32
    typedef float half __attribute__((vector_size(16)));
    half h = (half){v[0], v[1], v[2], v[3]} + (half){v[4], v[5], v[6], v[7]};
    h += (half){h[2], h[3], h[2], h[3]};
    return h[0] + h[1];
#else
    return (v[0] + v[2]) + (v[1] + v[3]);
#endif
}

CPF_INLINE cpf_real cpf_top_of_vector(cpf_vector v) {
#if CPF_WIDTH == 32
    __m128 top = _mm_max_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1));
    top = _mm_max_ps(top, _mm_movehl_ps(top, top));
    return _mm_cvtss_f32(_mm_max_ss(top, _mm_movehdup_ps(top)));
#else
    __m128d top = _mm_max_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
    return _mm_cvtsd_f64(_mm_max_sd(top, _mm_unpackhi_pd(top, top)));
#endif
}

#if CPF_WIDTH == 32
#define cpf_vector_sqrt _mm256_sqrt_ps
#define cpf_at_most(wholes, most)                                                                  \
    (cpf_bit_vector) _mm256_min_epu32((__m256i)(wholes), _mm256_set1_epi32((int)(most)))
#define cpf_vector_max _mm256_max_ps
#define cpf_by_bit_30(words, set, clear) _mm256_blendv_ps(clear, set, (__m256)((words) << 1))
#define cpf_spread_words(rounds, index) (rounds)->part[0]
#define cpf_quantise_vector(scaled) (cpf_bit_vector) _mm256_cvttps_epi32((scaled) * 0x1p22f + 0.5f)
#else
#define cpf_vector_sqrt _mm256_sqrt_pd
#define cpf_vector_max _mm256_max_pd
#define cpf_by_bit_30(words, set, clear) _mm256_blendv_pd(clear, set, (__m256d)((words) << 33))
#define cpf_quantise_vector(scaled)                                                                \
    (cpf_bit_vector)(_mm256_floor_pd((scaled) * 0x1p22 + 0.5) + 0x1p52)

CPF_INLINE cpf_bit_vector cpf_spread_words(const cpf_round *rounds, int index) {
    const __m256i words = (__m256i)rounds->part[0];
    return (cpf_bit_vector)_mm256_cvtepu32_epi64(index ? _mm256_extracti128_si256(words, 1)
                                                       : _mm256_castsi256_si128(words));
}
#endif

#endif
