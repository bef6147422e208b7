/* A group's 16 partial sums as a few vectors, which the compiler keeps in registers. */
#ifndef CPF_VECTORS_H
#define CPF_VECTORS_H

#include "cpf_sums.h"

#define CPF_AT(reals, i) (*(const cpf_vector *)((reals) + (i)))

/* Runs over the vectors of `padded` reals: `i` is the first real, and `part` its place in a group.
 */
#define CPF_EACH_VECTOR(padded)                                                                    \
    for (ptrdiff_t first = 0; first < (padded); first += CPF_GROUP)                                \
    _Pragma("GCC unroll 8") for (ptrdiff_t part = 0, i = first; part < CPF_PARTS;                  \
                                 part++, i += CPF_VECTOR)

/* The additions of cpf_fold. */
CPF_INLINE cpf_real cpf_fold_vectors(cpf_vector partial[CPF_PARTS]) {
    _Pragma("GCC unroll 8") for (int width = CPF_PARTS / 2; width > 0; width /= 2)
        _Pragma("GCC unroll 8") for (int part = 0; part < width; part++) partial[part] +=
        partial[part + width];
    return cpf_fold_vector(partial[0]);
}

/* The largest value that is not NaN, and at least `least`. */
CPF_INLINE cpf_real cpf_largest(const cpf_real *values, int32_t padded, cpf_real least) {
    enum { CHAINS = CPF_PARTS < 4 ? 4 : CPF_PARTS }; /* of waits, which overlap */
    cpf_vector tops[CHAINS];
    CPF_UNROLLED for (int chain = 0; chain < CHAINS; chain++) tops[chain] = least - (cpf_vector){0};
    const cpf_real *end = values + padded;
    for (; end - values >= CHAINS * CPF_VECTOR; values += CHAINS * CPF_VECTOR)
        CPF_UNROLLED for (int chain = 0; chain < CHAINS; chain++) tops[chain] =
            cpf_vector_max(CPF_AT(values, chain * CPF_VECTOR), tops[chain]);
    for (; values < end; values += CPF_VECTOR)
        tops[0] = cpf_vector_max(CPF_AT(values, 0), tops[0]);
    CPF_UNROLLED for (int chain = CHAINS - 1; chain > 0; chain--) tops[(chain - 1) / 2] =
        cpf_vector_max(tops[chain], tops[(chain - 1) / 2]);
    return cpf_top_of_vector(tops[0]);
}

/* CPF_SUM, for a `term` that is a vector. */
#define CPF_VECTOR_SUM(result, padded, term)                                                       \
    do {                                                                                           \
        cpf_vector partial[CPF_PARTS] = {{0}};                                                     \
        CPF_EACH_VECTOR(padded) partial[part] += (term);                                           \
        (result) = cpf_fold_vectors(partial);                                                      \
    } while (0)

#endif
