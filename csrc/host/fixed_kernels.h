/* Runs a fixed-point filter's programs, an instruction at a time over a block of particles.
 *
 * The build's width is that of the integers in its slots. What is the same for all particles lies
 * on the board, and is computed by the 64-bit build with the board as its slots. */
#ifndef FIXED_KERNELS_H
#define FIXED_KERNELS_H

#include "cpf_dispatch.h"
#include "cpf_integer_cloud.h"
#include "cpf_operation_lists.h"

/* Slots are named by their offsets. An operation has a second code, one above its own, with which
 * its operand `b` is on the board. */
typedef struct {
    int32_t op, target, a, b, c, d, detail;
} cpf_fixed_instruction;

/* clang-format off */
#define CPF_FIXED_OPERATIONS(X)                                                                    \
    CPF_INT64_OPERATIONS(X) X(select, ) X(lookup, ) X(saturate, )                                  \
    X(load, ) X(draw, ) X(fill, ) X(store, ) X(accumulate, )
/* clang-format on */

#define CPF_FIXED_CODES(name, value) CPF_FIXED_##name, CPF_FIXED_##name##_SCALAR,
#define CPF_FIXED_NAME(name, value) #name " "
enum { CPF_FIXED_OPERATIONS(CPF_FIXED_CODES) };
#define CPF_FIXED_NAMES CPF_FIXED_OPERATIONS(CPF_FIXED_NAME)

typedef struct {
    int32_t count;
    int32_t **rows; /* a column of the cloud for each state, then log weights and weights */
    int32_t *weights;
    cpf_key *generators;
    int64_t *board, *sums;
    const int64_t *tables;
    int64_t *saturations;
} cpf_fixed_machine;

typedef struct {
    /* For `count` particles, from the first. */
    void (*run)(const cpf_fixed_machine *, const cpf_fixed_instruction *, int32_t length,
                void *slots, int32_t count);
    int32_t (*largest)(const int32_t *, int32_t count);
    int64_t (*total)(const int32_t *, int32_t count);
    void (*choose)(const cpf_fixed_machine *, cpf_walk, int32_t *ancestors);
    void (*gather)(int32_t *column, const int32_t *ancestors, int32_t count, int32_t *spare);
} cpf_fixed_kernels;

CPF_DECLARE_KERNELS(fixed)

#endif
