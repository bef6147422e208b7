/* Copying each particle's ancestor, one column at a time. */
#ifndef CPF_GATHER_H
#define CPF_GATHER_H

#include <string.h>

#include "cpf_real.h"

/* Copies the padding too, so the padding of `ancestors` must hold valid indices. */
#define cpf_gather cpf_gather
static inline void cpf_gather(const cpf_real *restrict from, const int32_t *restrict ancestors,
                              int32_t count, cpf_real *restrict to) {
    for (ptrdiff_t first = 0; first < count; first += CPF_GROUP) {
#ifdef cpf_prefetch_next_block
        cpf_prefetch_next_block(from + ancestors[first], CPF_GROUP * sizeof *from);
        cpf_prefetch_next_block(ancestors + first, CPF_GROUP * sizeof *ancestors);
#endif
#ifdef cpf_gather_nearby
        if (cpf_gather_nearby(from, ancestors + first, to + first))
            continue;
#endif
        _Pragma("GCC unroll 8") for (ptrdiff_t i = 0; i < CPF_GROUP; i += 2) {
            uint32_t pair[2];
            cpf_bits a, b;
            memcpy(pair, ancestors + first + i, sizeof pair);
            memcpy(&a, from + pair[0], sizeof a);
            memcpy(&b, from + pair[1], sizeof b);
            /* Integer moves beat both the gather instruction and the compiler's shuffles. */
            __asm__("" : "+r"(a), "+r"(b));
            memcpy(to + first + i, &a, sizeof a);
            __asm__("" ::: "memory");
            memcpy(to + first + i + 1, &b, sizeof b);
        }
    }
}

#endif
