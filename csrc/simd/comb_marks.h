/* A block's ancestors: each parent marks its first slot, and a running maximum fills the rest. */
#ifndef CPF_COMB_MARKS_H
#define CPF_COMB_MARKS_H

#include <string.h>

#include "cpf_slots.h"

#ifndef cpf_first_slots
/* slots[i] is the first slot of particle i, from the quantised weight of those before it. */
CPF_INLINE void cpf_first_slots(const cpf_real *scaled, int32_t padded, cpf_slot_map map,
                                int32_t *slots) {
    uint32_t sum = 0;
    for (int32_t i = 0; i < padded; i++) {
        slots[i] = (int32_t)(sum >> map.dropped);
        sum += (uint32_t)cpf_quantise(scaled[i]);
    }
    for (int32_t i = 0; i < padded; i++) {
        int32_t slot = (int32_t)((double)slots[i] * map.rate + map.start);
        slots[i] = slot < map.last ? slot : map.last;
    }
}
#endif

/* Does the start of cpf_spread_marks' work in vectors, and returns how many slots it did. */
#ifndef cpf_spread_groups
#define cpf_spread_groups(marks, count, first, ancestors) 0
#endif

/* Each slot's ancestor is `first` plus the largest mark up to it. */
CPF_INLINE void cpf_spread_marks(const uint8_t *marks, int32_t count, int32_t first,
                                 int32_t *ancestors) {
    int32_t i = cpf_spread_groups(marks, count, first, ancestors);
    for (int32_t top = i ? ancestors[i - 1] - first : 0; i < count; i++) {
        top = marks[i] > top ? marks[i] : top;
        ancestors[i] = first + top;
    }
}

static inline void cpf_fill_slots(const cpf_real *scaled, int32_t padded, cpf_slot_map map,
                                  int32_t first, int32_t *ancestors) {
    _Alignas(64) int32_t slots[CPF_BLOCK];
    _Alignas(64) uint8_t marks[CPF_MOST_SLOTS + 32];
    memset(marks, 0, (size_t)map.last + 32);
    cpf_first_slots(scaled, padded, map, slots);
    /* A parent with no offspring shares its slot with the next, which overwrites it. A group's
     * loads go first, since a load may have to wait for the address of any store before it. */
    _Pragma("GCC unroll 16") for (int32_t i = 0; i < CPF_BLOCK; i += CPF_GROUP) {
        if (i == padded)
            break;
        uint64_t pairs[CPF_GROUP / 2];
        _Pragma("GCC unroll 8") for (int j = 0; j < CPF_GROUP / 2; j++) {
            pairs[j] = (uint32_t)slots[i + 2 * j] | (uint64_t)(uint32_t)slots[i + 2 * j + 1] << 32;
            __asm__ volatile("" : "+r"(pairs[j]) : : "memory");
        }
        _Pragma("GCC unroll 16") for (int j = 0; j < CPF_GROUP; j++)
            marks[(uint32_t)(pairs[j / 2] >> (j % 2 * 32))] = (uint8_t)(i + j);
    }
    cpf_spread_marks(marks, map.last, first, ancestors);
}

#endif
