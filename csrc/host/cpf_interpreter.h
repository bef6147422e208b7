/* Runs a flat program: its scalar part once a step, and its column part once a tile. */
#ifndef CPF_INTERPRETER_H
#define CPF_INTERPRETER_H

#include "cpf_real.h"

/* clang-format off */
#define CPF_UNARY_OPERATIONS(X)                                                                    \
    X(copy, a) X(neg, -a) X(abs, cpf_abs(a)) X(sqrt, cpf_sqrt(a)) X(floor, cpf_floor(a))           \
    X(wrap, cpf_wrap(a))
#define CPF_BINARY_OPERATIONS(X)                                                                   \
    X(add, a + b) X(sub, a - b) X(mul, a * b) X(div, a / b) X(min, cpf_min(a, b))                  \
    X(max, cpf_max(a, b)) X(lt, a < b ? CPF_R(1.0) : CPF_R(0.0))                                   \
    X(le, a <= b ? CPF_R(1.0) : CPF_R(0.0)) X(eq, a == b ? CPF_R(1.0) : CPF_R(0.0))                \
    X(poisson, cpf_poisson(a, b))
#define CPF_OTHER_OPERATIONS(X)                                                                    \
    X(exp, ) X(log, ) X(atan2, ) X(sin, ) X(cos, ) X(sincos, ) X(select, ) X(lookup, )             \
    X(search, ) X(check, ) X(fill, ) X(linear, ) X(muladd, ) X(gauss, ) X(call, )
#define CPF_OPERATIONS(X) CPF_UNARY_OPERATIONS(X) CPF_BINARY_OPERATIONS(X) CPF_OTHER_OPERATIONS(X)
#define CPF_OPCODE(name, value) CPF_OP_##name,
#define CPF_OPERATION_NAME(name, value) #name " "
enum { CPF_OPERATIONS(CPF_OPCODE) CPF_N_OPERATIONS };
#define CPF_OPERATION_NAMES CPF_OPERATIONS(CPF_OPERATION_NAME)
/* clang-format on */

enum { CPF_MOST_OPERANDS = 9 };

/* An operand i >= 0 is column i, and i < 0 is scalar ~i. The target is never one of the operands.
 * `detail` is a table's offset, a check's status, a number of terms, or a call's number. */
typedef struct {
    int32_t op, target, detail, operand[CPF_MOST_OPERANDS];
} cpf_instruction;

#ifdef CPF_WIDTH
#include "cpf_column_math.h"
#include "cpf_operations.h"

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
            CPF_CASE(exp, cpf_exp(a))
            CPF_CASE(log, cpf_log(a))
            CPF_CASE(atan2, cpf_atan2(a, b))
            CPF_CASE(sin, cpf_sin(a))
            CPF_CASE(cos, cpf_cos(a))
            CPF_CASE(select, a != 0 ? b : scalars[~code->operand[2]])
            CPF_CASE(lookup, cpf_lookup(scalars + code->detail, code->operand[2], a))
            CPF_CASE(search, cpf_search(scalars + code->detail, code->operand[2], a))
#undef CPF_CASE
        case CPF_OP_check:
            if (a == 0)
                return code->detail;
        }
    }
    return 0;
}

#define CPF_COLUMN(j) columns[code->operand[j]]
#define CPF_SCALAR(j) scalars[~code->operand[j]]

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

CPF_INLINE cpf_real cpf_square(cpf_real x) {
    return x * x;
}

/* Runs over `count` particles and their padding. Returns the failed check's status, or 0. */
static inline int cpf_run_columns(const cpf_instruction *code, int32_t length,
                                  cpf_real *const *columns, const cpf_real *scalars,
                                  int32_t count) {
    const int32_t n = cpf_padded(count);
    for (const cpf_instruction *end = code + length; code < end; code++) {
        cpf_real *restrict out = columns[code->target];
        const cpf_real *x = code->operand[0] < 0 ? &CPF_SCALAR(0) : CPF_COLUMN(0);
        const cpf_real *y = code->operand[1] < 0 ? &CPF_SCALAR(1) : CPF_COLUMN(1);
        switch (code->op) {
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
            CPF_UNARY_CASE(lookup, cpf_lookup(scalars + code->detail, code->operand[2], a))
            CPF_UNARY_CASE(search, cpf_search(scalars + code->detail, code->operand[2], a))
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
            CPF_ACCUMULATE(a - cpf_square((y[i] - centre) * scale))
            break;
        }
        case CPF_OP_check: {
            cpf_bits failed = 0;
            for (int32_t i = 0; i < count; i++)
                failed |= x[i] == 0 ? 1 : 0;
            if (failed)
                return code->detail;
        }
        }
    }
    return 0;
}

#endif
#endif
