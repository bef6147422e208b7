/* cpf_draw_normals in vectors, with the same bits. */
#ifndef CPF_FAST_NORMALS_H
#define CPF_FAST_NORMALS_H

#include "cpf_random.h"
#include "cpf_vectors.h"

/* A round gives a pair of normals for each lane. That is several vectors of pairs, or half of one.
 */
enum {
    CPF_VECTORS_A_TURN = (int)CPF_VECTOR < CPF_LANES ? CPF_LANES / CPF_VECTOR : 1,
    CPF_ROUNDS_A_TURN = (int)CPF_VECTOR > CPF_LANES ? 2 : 1,
};

/* The top 31 bits of words, plus a half. */
CPF_INLINE cpf_vector cpf_radius_uniforms(cpf_bit_vector words) {
#if CPF_WIDTH == 32
    return __builtin_convertvector((cpf_whole_vector)(words >> 1), cpf_vector) + 0.5f;
#else /* by way of the mantissa, which keeps every number in its lane */
    return (cpf_vector)(words >> 1 | cpf_to_bits(CPF_WHOLE)) - (CPF_WHOLE - 0.5);
#endif
}

/* cpf_small_angle. */
CPF_INLINE cpf_vector cpf_small_angles(cpf_bit_vector words) {
#if CPF_WIDTH == 32
    return __builtin_convertvector((cpf_whole_vector)(words << 2), cpf_vector) *
           (CPF_PI * 0x1p-33f);
#else
    const double zero = CPF_WHOLE + 0x1p29;
    return ((cpf_vector)((words & 0x3fffffff) ^ cpf_to_bits(zero)) - zero) * (CPF_PI * 0x1p-31);
#endif
}

/* cpf_radius_reduce. */
CPF_INLINE cpf_vector cpf_radii_reduce(cpf_bit_vector words, cpf_vector *s) {
    const cpf_bits root_half = cpf_to_bits(CPF_ROOT_HALF);
    const cpf_bit_vector moved =
        (cpf_bit_vector)cpf_radius_uniforms(words) + (cpf_to_bits(1) - root_half);
    const cpf_vector m = (cpf_vector)((moved & CPF_MANTISSA_MASK) + root_half);
    *s = (m - 1) / (m + 1);
    return (cpf_vector)(moved >> CPF_MANTISSA_BITS | cpf_to_bits(CPF_WHOLE)) -
           (CPF_WHOLE + CPF_EXPONENT_BIAS + 31);
}

/* cpf_normal_pair, and what leads up to it. */
CPF_INLINE void cpf_normal_pairs(cpf_vector radii, cpf_bit_vector words, cpf_vector pairs[2]) {
    const cpf_vector r = cpf_small_angles(words), z = r * r, z2 = z * z;
    const cpf_bit_vector top = words << (CPF_WIDTH - 32);
    const cpf_vector length = (cpf_vector)((cpf_bit_vector)radii ^ (top & CPF_SIGN_BIT));
    const cpf_vector along = length * CPF_COS_CORE(z, z2), across = length * CPF_SIN_CORE(r, z, z2);
    pairs[0] = cpf_by_bit_30(words, across, along);
    pairs[1] = cpf_by_bit_30(words, along, across);
}

#ifndef cpf_store_pairs
CPF_INLINE void cpf_store_pairs(const cpf_vector pairs[2], cpf_real *const *places) {
    *(cpf_vector *)*places = pairs[0];
    *(cpf_vector *)(*places + CPF_LANES) = pairs[1];
}
#endif

enum { CPF_ROUNDS_A_BATCH = 16, CPF_VECTORS_A_BATCH = CPF_ROUNDS_A_BATCH * CPF_LANES / CPF_VECTOR };

typedef struct {
    cpf_vector radii[CPF_VECTORS_A_BATCH], exponents[CPF_VECTORS_A_BATCH];
    cpf_bit_vector angle_words[CPF_VECTORS_A_BATCH];
    cpf_real *places[CPF_VECTORS_A_BATCH][CPF_ROUNDS_A_TURN]; /* of the pairs' first normals */
} cpf_normal_batch;

/* Apart from the generator, so that the coefficients have the registers to themselves. */
CPF_OUTLINE void cpf_finish_normals(cpf_normal_batch *restrict batch, ptrdiff_t n_vectors) {
    _Pragma("GCC unroll 2") for (ptrdiff_t v = 0; v < n_vectors; v++) {
        const cpf_vector s = batch->radii[v], z = s * s, z2 = z * z;
        batch->radii[v] = CPF_RADIUS_SQUARED(s, batch->exponents[v], z, z2);
    }
    CPF_KEEP_LOOP
    for (ptrdiff_t v = 0; v < n_vectors; v++) {
        cpf_vector pairs[2];
        cpf_normal_pairs(cpf_vector_sqrt(batch->radii[v]), batch->angle_words[v], pairs);
        cpf_store_pairs(pairs, batch->places[v]);
    }
}

/* Drawing words is a chain of waits, which the first part of the arithmetic fills. */
static inline void cpf_draw_normals(cpf_rng *rng, cpf_real *restrict columns, ptrdiff_t stride,
                                    int32_t n_columns, int32_t count) {
    cpf_normal_batch batch;
    cpf_real unwanted[CPF_GROUP];
    int32_t column = 0;
    for (int32_t left = cpf_padded(count) / CPF_GROUP * n_columns; left > 0;) {
        cpf_generator generator = cpf_load_generator(rng->state);
        ptrdiff_t v = 0;
        CPF_KEEP_LOOP
        while (v < CPF_VECTORS_A_BATCH && left > 0) {
            cpf_round radius_words[CPF_ROUNDS_A_TURN] = {0}, angle_words[CPF_ROUNDS_A_TURN] = {0};
            cpf_real *groups[2] = {unwanted, unwanted};
            CPF_UNROLLED for (int i = 0; i < CPF_ROUNDS_A_TURN && left > 0; i++, left--) {
                radius_words[i] = cpf_next_lanes(&generator);
                angle_words[i] = cpf_next_lanes(&generator);
                groups[i] = columns + column * stride;
                if (++column == n_columns) {
                    column = 0;
                    columns += CPF_GROUP;
                }
            }
            CPF_UNROLLED for (int part = 0; part < CPF_VECTORS_A_TURN; part++, v++) {
                batch.exponents[v] =
                    cpf_radii_reduce(cpf_spread_words(radius_words, part), batch.radii + v);
                batch.angle_words[v] = cpf_spread_words(angle_words, part);
                for (int i = 0; i < CPF_ROUNDS_A_TURN; i++)
                    batch.places[v][i] = groups[i] + part * CPF_VECTOR;
            }
        }
        cpf_store_generator(&generator, rng->state);
        cpf_finish_normals(&batch, v);
    }
}

#endif
