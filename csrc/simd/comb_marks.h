/* A block's ancestors: each parent marks its first slot, and a running maximum fills the rest. */
#ifndef CPF_COMB_MARKS_H
#define CPF_COMB_MARKS_H

#include <string.h>

#include "cpf_slots.h"

/* sums[i] is the quantised weight of a block's particles up to i. */
CPF_INLINE void cpf_running_weights(const cpf_real *scaled, int32_t padded, uint32_t *sums) {
    for (int32_t i = 0; i < padded; i++)
        sums[i] = (uint32_t)cpf_quantise(scaled[i]);
    for (uint32_t i = 0, sum = 0; i < (uint32_t)padded; i++)
        sums[i] = sum += sums[i];
}

/* Turns each such sum into the slot after its particle's last. */
CPF_INLINE void cpf_slot_ends(int32_t *ends, int32_t padded, cpf_slot_map map) {
    for (int32_t i = 0; i < (padded & -CPF_GROUP); i++) {
        /* A sum may be 2^31, and only signed numbers convert quickly. */
        const double sum = -(double)(int32_t)(0 - ((uint32_t)ends[i] >> map.dropped));
        const int32_t end = (int32_t)(sum * map.rate + map.start);
        ends[i] = end < map.last ? end : map.last;
    }
}

/* Particle `first` + i gets the slots before ends[i] that no earlier one has. */
CPF_OUTLINE void cpf_fill_slots(const int32_t *ends, int32_t padded, int32_t first,
                                int32_t *ancestors) {
    _Alignas(64) uint8_t marks[CPF_MOST_SLOTS + 1];
    const int32_t n_slots = ends[padded - 1];
    memset(marks, 0, (size_t)n_slots);
    /* A parent with no offspring shares its slot with the next, which overwrites it. A group's
     * loads go first, since a load may have to wait for the address of any store before it. */
    _Pragma("GCC unroll 16") for (int32_t i = 0; i < CPF_BLOCK; i += CPF_GROUP) {
        if (i == padded)
            break;
        uint64_t pairs[CPF_GROUP / 2];
        _Pragma("GCC unroll 8") for (int j = 0; j < CPF_GROUP / 2; j++) {
            pairs[j] = (uint32_t)ends[i + 2 * j] | (uint64_t)(uint32_t)ends[i + 2 * j + 1] << 32;
            __asm__ volatile("" : "+r"(pairs[j]) : : "memory");
        }
        _Pragma("GCC unroll 16") for (int j = 0; j < CPF_GROUP; j++)
            marks[(uint32_t)(pairs[j / 2] >> (j % 2 * 32))] = (uint8_t)(i + j + 1);
    }
    for (int32_t slot = 0, top = 0; slot < n_slots; slot++) {
        top = marks[slot] > top ? marks[slot] : top;
        ancestors[slot] = first + top;
    }
}

#endif
