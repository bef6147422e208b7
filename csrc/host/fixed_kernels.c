#include "cpf_simd.h"

#include "fixed_kernels.h"

#include <string.h>

#if CPF_WIDTH == 32
typedef int32_t integer;
#define GENERATED_OPERATIONS CPF_INT32_OPERATIONS
#else
typedef int64_t integer;
#define GENERATED_OPERATIONS CPF_INT64_OPERATIONS
#endif

#define EACH for (int32_t i = 0; i < size; i++)

#define LOOPS(name, value)                                                                         \
    case CPF_FIXED_##name:                                                                         \
        EACH {                                                                                     \
            integer a = first[i], b = slots[code->b + i];                                          \
            target[i] = ((void)b, value);                                                          \
        }                                                                                          \
        break;                                                                                     \
    case CPF_FIXED_##name##_SCALAR: {                                                              \
        const integer b = (integer)machine->board[code->b];                                        \
        EACH {                                                                                     \
            integer a = first[i];                                                                  \
            target[i] = ((void)b, value);                                                          \
        }                                                                                          \
        break;                                                                                     \
    }

/* `counts` is NULL if all do. Returns how many were changed. */
CPF_INLINE integer saturate(integer *restrict target, const integer *given, integer low,
                            integer high, const integer *counts, int32_t size) {
    integer changed = 0;
    EACH {
        integer raised = given[i] < low ? low : given[i];
        target[i] = raised > high ? high : raised;
        changed += (target[i] != given[i]) & (counts ? counts[i] : 1);
    }
    return changed;
}

/* No instruction's target is one of its operands. */
CPF_INLINE void execute(const cpf_fixed_machine *machine, const cpf_fixed_instruction *code,
                        integer *restrict target, const integer *slots, int32_t start,
                        int32_t size) {
    const integer *first = slots + code->a;
    switch (code->op) {
        GENERATED_OPERATIONS(LOOPS)
    case CPF_FIXED_select:
        EACH {
            integer then = slots[code->b + i], otherwise = slots[code->c + i];
            target[i] = first[i] ? then : otherwise;
        }
        break;
    case CPF_FIXED_lookup: {
        const int64_t *table = machine->tables + code->detail;
        const cpf_bits last = (cpf_bits)code->b;
        EACH target[i] = (integer)table[(cpf_bits)first[i] < last ? (cpf_bits)first[i] : last];
        break;
    }
    case CPF_FIXED_saturate: {
        integer low = (integer)machine->board[code->b], high = (integer)machine->board[code->c];
        machine->saturations[code->detail] +=
            code->d < 0 ? saturate(target, first, low, high, NULL, size)
                        : saturate(target, first, low, high, slots + code->d, size);
        break;
    }
    case CPF_FIXED_load: {
        const int32_t *row = machine->rows[code->detail] + start;
        EACH target[i] = row[i];
        break;
    }
    case CPF_FIXED_draw: {
        cpf_key generator = machine->generators[code->detail];
        EACH target[i] = cpf_draw_word(&generator);
        machine->generators[code->detail] = generator;
        break;
    }
    case CPF_FIXED_fill: {
        const integer value = (integer)machine->board[code->b];
        EACH target[i] = value;
        break;
    }
    case CPF_FIXED_store: {
        int32_t *restrict row = machine->rows[code->detail] + start;
        EACH row[i] = (int32_t)first[i];
        break;
    }
    case CPF_FIXED_accumulate: {
        int64_t sum = 0;
        EACH sum += (int64_t)machine->weights[start + i] * first[i];
        machine->sums[code->detail] += sum;
        break;
    }
    }
}

static void run(const cpf_fixed_machine *machine, const cpf_fixed_instruction *code, int32_t length,
                void *slots, int32_t count) {
    for (int32_t block = 0; block < cpf_block_count(count); block++)
        for (const cpf_fixed_instruction *each = code; each < code + length; each++)
            execute(machine, each, (integer *)slots + each->target, slots, block * CPF_BLOCK,
                    cpf_block_size(count, block));
}

static int32_t largest(const int32_t *column, int32_t size) {
    int32_t top = INT32_MIN;
    EACH top = column[i] > top ? column[i] : top;
    return top;
}

static int64_t total(const int32_t *column, int32_t size) {
    int64_t sum = 0;
    EACH sum += column[i];
    return sum;
}

/* Without a branch: each particle marks its first offspring, and the last to do so is the parent.
 * `ancestors` has room for one more. */
static void choose(const cpf_fixed_machine *machine, cpf_walk walk, int32_t *ancestors) {
    int32_t size = machine->count, end = 0, parent = 0;
    memset(ancestors, 0, (size_t)size * sizeof *ancestors);
    EACH {
        ancestors[end] = i;
        end = cpf_walk_past(&walk, (uint16_t)machine->weights[i], size);
    }
    EACH ancestors[i] = parent = ancestors[i] > parent ? ancestors[i] : parent;
}

static void gather(int32_t *column, const int32_t *ancestors, int32_t size,
                   int32_t *restrict spare) {
    EACH spare[i] = column[ancestors[i]];
    memcpy(column, spare, (size_t)size * sizeof *column);
}

CPF_DEFINE_KERNELS(fixed) = {run, largest, total, choose, gather};
