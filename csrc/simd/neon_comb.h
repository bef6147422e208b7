/* The functions of comb_marks.h with NEON. */
#ifndef CPF_NEON_COMB_H
#define CPF_NEON_COMB_H

#include "cpf_slots.h"

CPF_INLINE uint32x4_t cpf_low_halves(uint64x2_t low, uint64x2_t high) {
    return vuzp1q_u32(vreinterpretq_u32_u64(low), vreinterpretq_u32_u64(high));
}

CPF_INLINE uint32x4_t cpf_quantise_four(const cpf_real *scaled) {
    const cpf_vector *vectors = (const cpf_vector *)scaled;
#if CPF_WIDTH == 32
    return cpf_quantise_vector(vectors[0]);
#else
    return cpf_low_halves(cpf_quantise_vector(vectors[0]), cpf_quantise_vector(vectors[1]));
#endif
}

CPF_INLINE void cpf_running_weights(const cpf_real *scaled, int32_t padded, uint32_t *sums) {
    uint32x4_t carry = vdupq_n_u32(0);
    const uint32x4_t zero = carry;
    for (const cpf_real *end = scaled + padded; scaled < end;
         scaled += CPF_GROUP, sums += CPF_GROUP) {
        CPF_UNROLLED for (int i = 0; i < CPF_GROUP; i += 4) {
            uint32x4_t sum = cpf_quantise_four(scaled + i);
            sum += vextq_u32(zero, sum, 3);
            sum += vextq_u32(zero, sum, 2);
            *(cpf_lanes *)(sums + i) = sum += carry;
            carry = vdupq_laneq_u32(sum, 3);
        }
    }
}

CPF_INLINE uint64x2_t cpf_slots_filled(uint64x2_t sums, cpf_slot_map map) {
    return vcvtq_u64_f64(vfmaq_n_f64(vdupq_n_f64(map.start), vcvtq_f64_u64(sums), map.rate));
}

CPF_INLINE void cpf_slot_ends(int32_t *ends, int32_t padded, cpf_slot_map map) {
    for (const int32_t *end = ends + padded; ends < end; ends += CPF_GROUP) {
        CPF_UNROLLED for (int i = 0; i < CPF_GROUP; i += 4) {
            const uint32x4_t sums = vshlq_u32(*(cpf_lanes *)(ends + i), vdupq_n_s32(-map.dropped));
            const uint32x4_t slots =
                cpf_low_halves(cpf_slots_filled(vmovl_u32(vget_low_u32(sums)), map),
                               cpf_slots_filled(vmovl_high_u32(sums), map));
            *(cpf_lanes *)(ends + i) = vminq_u32(slots, vdupq_n_u32((uint32_t)map.last));
        }
    }
}

enum { CPF_SPAN = 32 };

CPF_INLINE void cpf_find_parents(const int32_t *ends, int32_t slot, int32_t first,
                                 uint8_t *parents) {
    const uint8x16_t offsets = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const uint16x8_t start = vdupq_n_u16((uint16_t)slot);
    const cpf_lanes *fours = (const cpf_lanes *)ends;
    const uint16x8_t low =
        vqsubq_u16(vuzp1q_u16((uint16x8_t)fours[0], (uint16x8_t)fours[1]), start);
    const uint16x8_t high =
        vqsubq_u16(vuzp1q_u16((uint16x8_t)fours[2], (uint16x8_t)fours[3]), start);
    const uint8x16_t table = vqmovn_high_u16(vqmovn_u16(low), high);
    CPF_UNROLLED for (uint8_t half = 0; half < CPF_SPAN; half += 16) {
        uint8x16_t count = vdupq_n_u8(0);
        CPF_UNROLLED for (uint8_t step = 8; step > 0; step /= 2) count |=
            vcleq_u8(vqtbl1q_u8(table, count | (uint8_t)(step - 1)), offsets + half) & step;
        vst1q_u8(parents + half, count | (uint8_t)first);
    }
}

/* `first` is a multiple of 256, so the lookup has only to put a byte in the place of its lowest. */
CPF_INLINE void cpf_widen_parents(const uint8_t *parents, int32_t first, int32_t *ancestors) {
    const uint8x16_t group = vld1q_u8(parents), base = (uint8x16_t)vdupq_n_s32(first);
    const uint32x4_t places = {0xffffff00, 0xffffff01, 0xffffff02, 0xffffff03};
    CPF_UNROLLED for (uint32_t i = 0; i < CPF_GROUP; i += 4) * (cpf_lanes *)(ancestors + i) =
        (uint32x4_t)vqtbx1q_u8(base, group, (uint8x16_t)(places + i));
}

#include "comb_search.h"

#endif
