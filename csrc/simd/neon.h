/* The operations of portable.h with 64-bit Arm's NEON. */
#ifndef CPF_NEON_H
#define CPF_NEON_H

#include <arm_neon.h>

#define CPF_COMB_HEADER "neon_comb.h"
#define CPF_VECTOR_BYTES 16
#define CPF_LANE_BYTES 16
#define CPF_ROTATE(x, by) vsriq_n_u32(vshlq_n_u32(x, by), x, 32 - (by))

#include "cpf_vector_types.h"

#include "cpf_lanes.h"

/* Scaling by a power of two is exact, so the conversion may do it after the rounding half is added.
 */
#if CPF_WIDTH == 32
#define cpf_vector_sqrt vsqrtq_f32
#define cpf_at_most(wholes, most) vminq_u32((uint32x4_t)(wholes), vdupq_n_u32(most))
#define cpf_vector_max vmaxnmq_f32
#define cpf_top_of_vector vmaxvq_f32
#define cpf_by_bit_30(words, set, clear)                                                           \
    vbslq_f32(vtstq_u32(words, vdupq_n_u32(1 << 30)), set, clear)
#define cpf_spread_words(rounds, index) (rounds)->part[index]
#define cpf_quantise_vector(scaled) (cpf_bit_vector) vcvtq_n_u32_f32((scaled) + 0x1p-23f, 22)

CPF_INLINE cpf_real cpf_fold_vector(cpf_vector v) {
    return vaddv_f32(vget_low_f32(v) + vget_high_f32(v));
}
#else
#define cpf_vector_sqrt vsqrtq_f64
#define cpf_vector_max vmaxnmq_f64
#define cpf_top_of_vector vmaxvq_f64
#define cpf_by_bit_30(words, set, clear)                                                           \
    vbslq_f64(vtstq_u64(words, vdupq_n_u64(1 << 30)), set, clear)
#define cpf_quantise_vector(scaled) (cpf_bit_vector) vcvtq_n_u64_f64((scaled) + 0x1p-23, 22)
#define cpf_fold_vector vaddvq_f64

CPF_INLINE cpf_bit_vector cpf_spread_words(const cpf_round *rounds, int index) {
    const uint32x4_t words = rounds->part[index / 2];
    return index % 2 ? vmovl_high_u32(words) : vmovl_u32(vget_low_u32(words));
}
#endif

#endif
