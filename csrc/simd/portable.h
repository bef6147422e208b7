/* For any processor: the compiler makes what it can of 16-byte vectors. */
#ifndef CPF_PORTABLE_H
#define CPF_PORTABLE_H

#define CPF_COMB_HEADER "comb_marks.h"
#define CPF_VECTOR_BYTES 16
#define CPF_LANE_BYTES 16

#include "cpf_vector_types.h"

#include "cpf_lanes.h"

/* The last additions of cpf_fold. */
CPF_INLINE cpf_real cpf_fold_vector(cpf_vector v) {
#if CPF_WIDTH == 32
    return (v[0] + v[2]) + (v[1] + v[3]);
#else
    return v[0] + v[1];
#endif
}

CPF_INLINE cpf_vector cpf_vector_sqrt(cpf_vector v) {
    for (int i = 0; i < CPF_VECTOR; i++)
        v[i] = CPF_BY_WIDTH(__builtin_sqrtf((float)v[i]), __builtin_sqrt((double)v[i]));
    return v;
}

CPF_INLINE cpf_vector cpf_blend(cpf_bit_vector mask, cpf_vector set, cpf_vector clear) {
    return (cpf_vector)((mask & (cpf_bit_vector)set) | (~mask & (cpf_bit_vector)clear));
}

/* `top` where `v` is NaN. */
CPF_INLINE cpf_vector cpf_vector_max(cpf_vector v, cpf_vector top) {
    return cpf_blend((cpf_bit_vector)(v > top), v, top);
}

CPF_INLINE cpf_real cpf_top_of_vector(cpf_vector v) {
    cpf_real top = v[0];
    for (int i = 1; i < CPF_VECTOR; i++)
        top = v[i] > top ? v[i] : top;
    return top;
}

#if CPF_WIDTH == 32
/* As unsigned numbers. */
CPF_INLINE cpf_bit_vector cpf_at_most(cpf_whole_vector wholes, uint32_t most) {
    const cpf_bit_vector v = (cpf_bit_vector)wholes;
    return v ^ ((v ^ most) & (cpf_bit_vector)(v > most));
}
#endif

/* `set` where a word has bit 30, and `clear` elsewhere. */
CPF_INLINE cpf_vector cpf_by_bit_30(cpf_bit_vector words, cpf_vector set, cpf_vector clear) {
    return cpf_blend(0 - (words >> 30 & 1), set, clear);
}

/* The words of one or two rounds as a vector, or if they fill several, as the one at `index`. */
CPF_INLINE cpf_bit_vector cpf_spread_words(const cpf_round *rounds, int index) {
#if CPF_WIDTH == 32
    return rounds->part[index];
#else
    const cpf_lanes words = rounds->part[index / 2];
    return (cpf_bit_vector){words[index % 2 * 2], words[index % 2 * 2 + 1]};
#endif
}

/* cpf_quantise, in the low 32 bits of each entry. It may be anything for a NaN. */
CPF_INLINE cpf_bit_vector cpf_quantise_vector(cpf_vector scaled) {
    const cpf_vector raised = scaled * CPF_R(0x1p22) + CPF_R(0.5);
#if CPF_WIDTH == 32
    return (cpf_bit_vector) __builtin_convertvector(raised, cpf_whole_vector);
#else
    typedef CPF_VECTOR_OF(int32_t, 8) pair;
    const pair wholes = __builtin_convertvector(raised, pair);
    return (cpf_bit_vector)(cpf_whole_vector){wholes[0], wholes[0], wholes[1], wholes[1]};
#endif
}

#endif
