/* The types of one register. The including file defines CPF_VECTOR_BYTES, and CPF_LANE_BYTES for
 * the generator, whose eight lanes fill no more than 32. */
#ifndef CPF_VECTOR_TYPES_H
#define CPF_VECTOR_TYPES_H

#define CPF_VECTOR_OF(type, bytes)                                                                 \
    type __attribute__((vector_size(bytes), aligned(sizeof(type)), may_alias))

typedef CPF_VECTOR_OF(cpf_real, CPF_VECTOR_BYTES) cpf_vector;
typedef CPF_VECTOR_OF(cpf_bits, CPF_VECTOR_BYTES) cpf_bit_vector;
typedef CPF_VECTOR_OF(int32_t, CPF_VECTOR_BYTES) cpf_whole_vector;
typedef CPF_VECTOR_OF(uint32_t, CPF_LANE_BYTES) cpf_lanes;

#define cpf_strip_part cpf_strip_part
typedef cpf_lanes cpf_strip_part;

enum {
    CPF_VECTOR = sizeof(cpf_vector) / sizeof(cpf_real), /* reals in a vector */
    CPF_PARTS = CPF_GROUP / CPF_VECTOR,                 /* vectors in a group */
    CPF_LANE_PARTS = 32 / CPF_LANE_BYTES,
};

/* A word from each of the generator's lanes. */
typedef struct {
    cpf_lanes part[CPF_LANE_PARTS];
} cpf_round;

#define CPF_UNROLLED _Pragma("GCC unroll 16")

#endif
