/* cpf_weigh_block in vectors, with the same bits. */
#ifndef CPF_FAST_WEIGHTS_H
#define CPF_FAST_WEIGHTS_H

#include "cpf_vectors.h"
#include "cpf_weights.h"

#ifndef cpf_weights_reduce
/* cpf_weight_reduce. */
CPF_INLINE cpf_vector cpf_weights_reduce(cpf_vector exponents, cpf_real least, cpf_vector *rests) {
    const cpf_vector shifted = exponents + CPF_ROUNDER;
    const cpf_bit_vector counts = ~(cpf_bit_vector)(exponents < least);
    *rests = (cpf_vector)((cpf_bit_vector)(exponents - (shifted - CPF_ROUNDER)) & counts);
    return (cpf_vector)(((cpf_bit_vector)shifted + CPF_EXPONENT_BIAS) << CPF_MANTISSA_BITS &
                        counts);
}
#endif

/* Long arithmetic on a whole group of narrow vectors would run out of registers. */
#define CPF_EACH_PAIR(padded)                                                                      \
    _Pragma("GCC unroll 2") for (ptrdiff_t i = 0; i < ((padded) & -CPF_GROUP); i += CPF_VECTOR)

/* Derives everything about one block from its log weights. A NaN shows in the sum of weights. */
CPF_OUTLINE void cpf_weigh_block(const cpf_weights *weights, int32_t block) {
    cpf_real *restrict logs = weights->log + (ptrdiff_t)block * CPF_BLOCK;
    cpf_real *restrict scaled = weights->scaled + (ptrdiff_t)block * CPF_BLOCK;
    cpf_real *fields = weights->blocks + block * CPF_BLOCK_FIELDS;
    const int32_t size = cpf_block_size(weights->count, block), padded = cpf_padded(size);
    cpf_fill_padding(logs, size, -CPF_INFINITY);
    const cpf_real top = cpf_largest(logs, padded, CPF_LEAST_TOP);
    const cpf_real exponent = cpf_floor(top * CPF_LOG2E), fraction = top * CPF_LOG2E - exponent;
    _Alignas(64) cpf_real rests[CPF_BLOCK];
    CPF_EACH_PAIR(padded) {
        const cpf_vector exponents = (CPF_AT(logs, i) - top) * CPF_LOG2E + fraction;
        *(cpf_vector *)(scaled + i) =
            cpf_weights_reduce(exponents, CPF_LEAST_EXPONENT, (cpf_vector *)(rests + i));
    }
    CPF_EACH_PAIR(padded) {
#ifdef cpf_prefetch_next_block
        cpf_prefetch_next_block(logs + i, sizeof(cpf_vector));
        cpf_prefetch_next_block(scaled + i, sizeof(cpf_vector));
#endif
        const cpf_vector r = CPF_AT(rests, i), r2 = r * r;
        *(cpf_vector *)(scaled + i) *= CPF_EXP2_CORE(r, r2);
    }
    cpf_vector sums[CPF_PARTS] = {{0}}, squares[CPF_PARTS] = {{0}};
    cpf_bit_vector totals = {0};
    CPF_EACH_VECTOR(padded) {
        const cpf_vector weight = CPF_AT(scaled, i);
        sums[part] += weight;
        squares[part] += weight * weight;
        totals += cpf_quantise_vector(weight);
    }
    fields[CPF_EXPONENT] = exponent;
    fields[CPF_SUM_OF_WEIGHTS] = cpf_fold_vectors(sums);
    fields[CPF_SUM_OF_SQUARES] = cpf_fold_vectors(squares);
    uint32_t total = 0;
    CPF_UNROLLED for (int lane = 0; lane < CPF_VECTOR; lane++) total += (uint32_t)totals[lane];
    weights->tallies[block].total = total;
}

#endif
