/* A group's 16 partial sums as a few vectors, which the compiler keeps in registers. */
#ifndef CPF_VECTORS_H
#define CPF_VECTORS_H

#include "cpf_sums.h"

enum {
    CPF_VECTOR_BYTES = CPF_AVX512 ? 64
    : CPF_AVX2                    ? 32
                                  : 16,
    CPF_VECTOR = CPF_VECTOR_BYTES / sizeof(cpf_real), /* reals in a vector */
    CPF_PARTS = CPF_GROUP / CPF_VECTOR,               /* vectors in a group */
};

typedef cpf_real cpf_vector
    __attribute__((vector_size(CPF_VECTOR_BYTES), aligned(sizeof(cpf_real)), may_alias));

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
    cpf_vector v = partial[0];
#if CPF_AVX512
    typedef cpf_real four __attribute__((vector_size(4 * sizeof(cpf_real))));
    four h = {v[0], v[1], v[2], v[3]}, upper = {v[4], v[5], v[6], v[7]};
#if CPF_WIDTH == 32
    h += (four){v[8], v[9], v[10], v[11]};
    upper += (four){v[12], v[13], v[14], v[15]};
#endif
    h += upper;
    h += (four){h[2], h[3], h[2], h[3]};
    return h[0] + h[1];
#elif CPF_AVX2 && CPF_WIDTH == 32
    typedef float half __attribute__((vector_size(16)));
    half h = (half){v[0], v[1], v[2], v[3]} + (half){v[4], v[5], v[6], v[7]};
    h += (half){h[2], h[3], h[2], h[3]};
    return h[0] + h[1];
#elif CPF_AVX2 || CPF_WIDTH == 32
    return (v[0] + v[2]) + (v[1] + v[3]);
#else
    return v[0] + v[1];
#endif
}

/* CPF_SUM, for a `term` that is a vector. */
#define CPF_VECTOR_SUM(result, padded, term)                                                       \
    do {                                                                                           \
        cpf_vector partial[CPF_PARTS] = {{0}};                                                     \
        CPF_EACH_VECTOR(padded) partial[part] += (term);                                           \
        (result) = cpf_fold_vectors(partial);                                                      \
    } while (0)

#endif
