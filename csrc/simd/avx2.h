/* The kernels that AVX2 has a faster form of. */
#ifndef CPF_AVX2_H
#define CPF_AVX2_H

#include "x86_intrinsics.h"

#define CPF_COMB_HEADER "avx2_comb.h"

typedef cpf_real cpf_vector CPF_VECTOR_OF(32);

/* The last additions of cpf_fold. */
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

CPF_INLINE __m256i cpf_rotate_lanes(__m256i x, int by) {
    return _mm256_or_si256(_mm256_slli_epi32(x, by), _mm256_srli_epi32(x, 32 - by));
}

#include "avx.h"

#define cpf_largest cpf_largest
CPF_INLINE cpf_real cpf_largest(const cpf_real *values, int32_t padded, cpf_real least) {
#if CPF_WIDTH == 32
    __m256 low = _mm256_set1_ps(least), high = low;
    for (int32_t i = 0; i < padded; i += CPF_GROUP) {
        low = _mm256_max_ps(_mm256_loadu_ps(values + i), low);
        high = _mm256_max_ps(_mm256_loadu_ps(values + i + 8), high);
    }
    low = _mm256_max_ps(low, high);
    __m128 top = _mm_max_ps(_mm256_castps256_ps128(low), _mm256_extractf128_ps(low, 1));
    top = _mm_max_ps(top, _mm_movehl_ps(top, top));
    return _mm_cvtss_f32(_mm_max_ss(top, _mm_movehdup_ps(top)));
#else
    __m256d low = _mm256_set1_pd(least), high = low;
    for (int32_t i = 0; i < padded; i += 8) {
        low = _mm256_max_pd(_mm256_loadu_pd(values + i), low);
        high = _mm256_max_pd(_mm256_loadu_pd(values + i + 4), high);
    }
    low = _mm256_max_pd(low, high);
    __m128d top = _mm_max_pd(_mm256_castpd256_pd128(low), _mm256_extractf128_pd(low, 1));
    return _mm_cvtsd_f64(_mm_max_sd(top, _mm_unpackhi_pd(top, top)));
#endif
}

#endif
