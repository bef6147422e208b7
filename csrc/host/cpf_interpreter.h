/* Runs a flat program: its scalar part once a step, and its column part once a tile. */
#ifndef CPF_INTERPRETER_H
#define CPF_INTERPRETER_H

#include "cpf_real.h"

/* The build prints this from the table of operations. Its lists have X(name, C expression). */
#include "cpf_operation_lists.h"

/* clang-format off */
/* The compiler adds these instructions, which are no operations of a graph. */
#define CPF_OTHER_INSTRUCTIONS(X)                                                                  \
    X(copy, ) X(fill, ) X(check, ) X(call, ) X(loop, ) X(fused, )                                          \
    X(sincos, ) X(linear, ) X(muladd, ) X(gauss, )
#define CPF_OPERATIONS(X)                                                                          \
    CPF_UNARY_OPERATIONS(X) CPF_BINARY_OPERATIONS(X) CPF_OWN_LOOP_OPERATIONS(X)                    \
    CPF_OTHER_INSTRUCTIONS(X)
#define CPF_OPCODE(name, value) CPF_OP_##name,
#define CPF_OPERATION_NAME(name, value) #name " "
typedef enum { CPF_OPERATIONS(CPF_OPCODE) } cpf_opcode;
#define CPF_OPERATION_NAMES CPF_OPERATIONS(CPF_OPERATION_NAME)
/* clang-format on */

enum { CPF_MOST_OPERANDS = 9 };

/* An operand i >= 0 is column i, and i < 0 is scalar ~i. The target is never one of the operands.
 * `detail` is a table's offset, a check's status, a number of terms, the number of a call or of a
 * fused run, or the length of a loop's body, which follows it. */
typedef struct {
    int32_t op, target, detail, operand[CPF_MOST_OPERANDS];
} cpf_instruction;

#ifdef CPF_WIDTH
#include "cpf_column_draws.h"
#include "cpf_column_math.h"
#include "cpf_counts.h"
#include "cpf_gamma.h"
#include "cpf_operations.h"

#define CPF_TABLE scalars + code->detail, code->operand[2]
#define CPF_COLUMN(j) columns[code->operand[j]]
#define CPF_SCALAR(j) scalars[~code->operand[j]]

/* Returns the failed check's status, or 0. */
static inline int cpf_run_scalars(const cpf_instruction *code, int32_t length, cpf_real *scalars) {
    for (const cpf_instruction *end = code + length; code < end; code++) {
        cpf_real a = scalars[~code->operand[0]], b = scalars[~code->operand[1]];
        cpf_real *target = scalars + ~code->target;
        switch (code->op) {
#define CPF_CASE(name, value)                                                                      \
    case CPF_OP_##name:                                                                            \
        *target = value;                                                                           \
        break;
            CPF_UNARY_OPERATIONS(CPF_CASE)
            CPF_BINARY_OPERATIONS(CPF_CASE)
            CPF_OWN_LOOP_OPERATIONS(CPF_CASE)
            CPF_CASE(copy, a)
#undef CPF_CASE
        case CPF_OP_check:
            if (a == 0)
                return code->detail;
        }
    }
    return 0;
}

#define CPF_LOOP(get_a, get_b, value)                                                              \
    CPF_EACH {                                                                                     \
        cpf_real a = get_a, b = get_b;                                                             \
        (void)b;                                                                                   \
        out[i] = value;                                                                            \
    }

/* Operand 0, which may be a column or a scalar, is `a` in `value`. */
#define CPF_ACCUMULATE(value)                                                                      \
    if (code->operand[0] < 0) {                                                                    \
        cpf_real start = CPF_SCALAR(0);                                                            \
        CPF_LOOP(start, 0, value)                                                                  \
    } else {                                                                                       \
        const cpf_real *start = CPF_COLUMN(0);                                                     \
        CPF_LOOP(start[i], 0, value)                                                               \
    }

/* a + c1 x1 + ... + c4 x4 with scalar c, added from the left. */
CPF_INLINE void cpf_linear(const cpf_instruction *code, cpf_real *const *columns,
                           const cpf_real *scalars, cpf_real *restrict out, int32_t n) {
    const cpf_real c1 = CPF_SCALAR(1), *x1 = CPF_COLUMN(2);
    if (code->detail == 1) {
        CPF_ACCUMULATE(a + c1 * x1[i])
        return;
    }
    const cpf_real c2 = CPF_SCALAR(3), *x2 = CPF_COLUMN(4);
    if (code->detail == 2) {
        CPF_ACCUMULATE(a + c1 * x1[i] + c2 * x2[i])
        return;
    }
    const cpf_real c3 = CPF_SCALAR(5), *x3 = CPF_COLUMN(6);
    if (code->detail == 3) {
        CPF_ACCUMULATE(a + c1 * x1[i] + c2 * x2[i] + c3 * x3[i])
        return;
    }
    const cpf_real c4 = CPF_SCALAR(7), *x4 = CPF_COLUMN(8);
    CPF_ACCUMULATE(a + c1 * x1[i] + c2 * x2[i] + c3 * x3[i] + c4 * x4[i])
}

CPF_INLINE cpf_real cpf_squared(cpf_real x) {
    return x * x;
}

/* An operation with no loop here stops the build. */
#pragma GCC diagnostic push
#pragma GCC diagnostic error "-Wswitch"

/* Runs over `count` particles and their padding. Returns the failed check's status, or 0. */
static inline int cpf_run_columns(const cpf_instruction *code, int32_t length,
                                  cpf_real *const *columns, const cpf_real *scalars,
                                  int32_t count) {
    const int32_t n = cpf_padded(count);
    for (const cpf_instruction *end = code + length; code < end; code++) {
        cpf_real *restrict out = columns[code->target];
        const cpf_real *x = code->operand[0] < 0 ? &CPF_SCALAR(0) : CPF_COLUMN(0);
        const cpf_real *y = code->operand[1] < 0 ? &CPF_SCALAR(1) : CPF_COLUMN(1);
        switch ((cpf_opcode)code->op) {
#define CPF_UNARY_CASE(name, value)                                                                \
    case CPF_OP_##name:                                                                            \
        CPF_LOOP(x[i], 0, value)                                                                   \
        break;
#define CPF_BINARY_CASE(name, value)                                                               \
    case CPF_OP_##name: {                                                                          \
        const cpf_real x0 = *x, y0 = *y;                                                           \
        if (code->operand[0] < 0)                                                                  \
            CPF_LOOP(x0, y[i], value)                                                              \
        else if (code->operand[1] < 0)                                                             \
            CPF_LOOP(x[i], y0, value)                                                              \
        else                                                                                       \
            CPF_LOOP(x[i], y[i], value)                                                            \
        break;                                                                                     \
    }
            CPF_UNARY_OPERATIONS(CPF_UNARY_CASE)
            CPF_BINARY_OPERATIONS(CPF_BINARY_CASE)
            CPF_UNARY_CASE(copy, a)
        case CPF_OP_exp:
            cpf_exp_column(x, out, n);
            break;
        case CPF_OP_log:
            cpf_log_column(x, out, n);
            break;
        case CPF_OP_atan2:
            cpf_atan2_column(x, y, out, n);
            break;
        case CPF_OP_sin:
            cpf_trigonometry(x, out, NULL, n);
            break;
        case CPF_OP_cos:
            cpf_trigonometry(x, NULL, out, n);
            break;
        case CPF_OP_sincos: /* operand 1 is the second target */
            cpf_trigonometry(x, out, CPF_COLUMN(1), n);
            break;
        case CPF_OP_poisson:
            cpf_poisson_column(x, y, out, count);
            break;
        case CPF_OP_binomial:
            cpf_binomial_column(x, y, CPF_COLUMN(2), out, count);
            break;
        case CPF_OP_gamma:
            cpf_gamma_column(x, y, CPF_COLUMN(2), CPF_COLUMN(3), out, count);
            break;
        case CPF_OP_fill: {
            const cpf_real value = *x;
            CPF_LOOP(value, 0, a)
            break;
        }
        case CPF_OP_select: {
            const cpf_real *otherwise = CPF_COLUMN(2);
            if (code->operand[0] < 0)
                memcpy(out, *x != 0 ? y : otherwise, (size_t)n * sizeof *out);
            else
                CPF_LOOP(y[i], otherwise[i], x[i] != 0 ? a : b)
            break;
        }
        case CPF_OP_linear:
            cpf_linear(code, columns, scalars, out, n);
            break;
        case CPF_OP_muladd: {
            const cpf_real *z = CPF_COLUMN(2);
            if (code->detail > 0)
                CPF_ACCUMULATE(a + y[i] * z[i])
            else
                CPF_ACCUMULATE(a - y[i] * z[i])
            break;
        }
        case CPF_OP_gauss: {
            const cpf_real centre = CPF_SCALAR(2), scale = CPF_SCALAR(3);
            CPF_ACCUMULATE(a - cpf_squared((y[i] - centre) * scale))
            break;
        }
        case CPF_OP_check: {
            cpf_bits failed = 0;
            for (int32_t i = 0; i < count; i++)
                failed |= x[i] == 0 ? 1 : 0;
            if (failed)
                return code->detail;
            break;
        }
        case CPF_OP_call: /* the caller runs these */
        case CPF_OP_loop:
        case CPF_OP_fused:
            break;
        }
    }
    return 0;
}
#pragma GCC diagnostic pop

#endif
#endif
