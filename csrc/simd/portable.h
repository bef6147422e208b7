/* For any processor: the compiler makes what it can of 16-byte vectors. */
#ifndef CPF_PORTABLE_H
#define CPF_PORTABLE_H

#define CPF_COMB_HEADER "comb_marks.h"

typedef cpf_real cpf_vector CPF_VECTOR_OF(16);

#define cpf_bytes cpf_bytes
typedef uint32_t cpf_bytes __attribute__((vector_size(16)));

/* The last additions of cpf_fold. */
CPF_INLINE cpf_real cpf_fold_vector(cpf_vector v) {
#if CPF_WIDTH == 32
    return (v[0] + v[2]) + (v[1] + v[3]);
#else
    return v[0] + v[1];
#endif
}

#endif
