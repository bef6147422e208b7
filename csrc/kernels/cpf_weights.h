/* Importance weights: logs, their scaled exponentials, and the integers used for resampling.
 *
 * Each block scales its weights by its own power of two. A block can therefore be finished while it
 * is in cache, without waiting for the largest weight of the cloud, and blocks combine exactly. */
#ifndef CPF_WEIGHTS_H
#define CPF_WEIGHTS_H

#include "cpf_real.h"

/* The reals kept for each block. A normalised weight is its scaled weight times CPF_SHARE. */
enum { CPF_EXPONENT, CPF_SUM_OF_WEIGHTS, CPF_SUM_OF_SQUARES, CPF_SHARE, CPF_BLOCK_FIELDS };

/* The reals kept for the cloud. CPF_LOG_MEAN is the log of the mean weight. */
enum { CPF_LOG_TOTAL, CPF_LOG_MEAN, CPF_ESS, CPF_TOP_EXPONENT, CPF_SUMMARY_FIELDS };

typedef struct {
    uint64_t base;  /* the integer weight of all earlier blocks */
    uint32_t total; /* the sum of this block's quantised weights */
    uint32_t shift; /* see cpf_cumulative_weight */
} cpf_tally;

typedef struct {
    cpf_real *log;    /* not normalised */
    cpf_real *scaled; /* exp(log) / 2^exponent; the largest of a block is in [1, 2] */
    cpf_real *blocks;
    cpf_real *summary;
    cpf_tally *tallies;
    int32_t count;
} cpf_weights;

#ifdef CPF_WIDTH
#include "cpf_sums.h"

/* Weights below 2^this count as zero, which keeps slow subnormals out of the sums of squares. */
#define CPF_LEAST_EXPONENT ((cpf_real)(-(CPF_EXPONENT_BIAS / 2 - 3)))

CPF_INLINE cpf_real cpf_weight_reduce(cpf_real exponent, cpf_real *rest) {
    /* The least exponent's power has no bits set, so it is zero. */
    return cpf_exp2_reduce(exponent < CPF_LEAST_EXPONENT ? -CPF_EXPONENT_BIAS : exponent, rest);
}

CPF_INLINE cpf_real cpf_power_of_two(cpf_real exponent) {
    cpf_real rest, power = cpf_weight_reduce(exponent, &rest);
    return cpf_exp2_finish(rest, power);
}

/* Multiplies one block of new weights by the normalised weights that came before. */
static inline void cpf_carry_block(const cpf_weights *weights, const cpf_weights *prior,
                                   int32_t block) {
    cpf_real *restrict logs = weights->log + (ptrdiff_t)block * CPF_BLOCK;
    const cpf_real *restrict prior_logs = prior->log + (ptrdiff_t)block * CPF_BLOCK;
    cpf_real log_total = prior->summary[CPF_LOG_TOTAL];
    int32_t padded = cpf_padded(cpf_block_size(weights->count, block));
    for (int32_t i = 0; i < padded; i++)
        logs[i] += prior_logs[i] - log_total;
}

CPF_INLINE int32_t cpf_quantise(cpf_real scaled) {
    return (int32_t)(scaled * CPF_R(0x1p22) + CPF_R(0.5));
}

#ifndef CPF_PATH /* the library's is in vectors */
/* The largest value that is not NaN, and at least `least`. */
CPF_INLINE cpf_real cpf_largest(const cpf_real *values, int32_t padded, cpf_real least) {
    for (int32_t i = 0; i < padded; i++)
        least = values[i] > least ? values[i] : least;
    return least;
}
#endif

/* Sets the entries from `size` to the end of their group. */
CPF_INLINE void cpf_fill_padding(cpf_real *column, int32_t size, cpf_real value) {
    cpf_real *group = column + (size & -CPF_GROUP);
    cpf_real used = (cpf_real)(size % CPF_GROUP);
    if (size % CPF_GROUP) {
        CPF_KEEP_LOOP
        for (int lane = 0; lane < CPF_GROUP; lane++)
            group[lane] = (cpf_real)lane < used ? group[lane] : value;
    }
}

/* This floor keeps a block of zero weights free of infinity minus infinity. */
#define CPF_LEAST_TOP (-CPF_BY_WIDTH(FLT_MAX, DBL_MAX) / 2)

#ifndef CPF_PATH /* the library's is in vectors */
/* Derives everything about one block from its log weights: in one trip, with the sums in registers,
 * and with no work on a weight of zero. If a log is NaN or infinite, only the sum of weights is
 * set. */
static inline void cpf_weigh_block(const cpf_weights *weights, int32_t block) {
    cpf_real *restrict logs = weights->log + (ptrdiff_t)block * CPF_BLOCK;
    cpf_real *restrict scaled = weights->scaled + (ptrdiff_t)block * CPF_BLOCK;
    cpf_real *fields = weights->blocks + block * CPF_BLOCK_FIELDS, top = CPF_LEAST_TOP;
    const int32_t size = cpf_block_size(weights->count, block), padded = cpf_padded(size);
    cpf_fill_padding(logs, size, -CPF_INFINITY);
    for (int32_t i = 0; i < padded; i++) {
        if (logs[i] <= top)
            continue;
        top = logs[i];
        if (top != top)
            break;
    }
    const cpf_real exponent = cpf_floor(top * CPF_LOG2E), fraction = top * CPF_LOG2E - exponent;
    fields[CPF_EXPONENT] = exponent;
    fields[CPF_SUM_OF_WEIGHTS] = fraction;
    if (fraction != fraction)
        return;
    cpf_real sums[CPF_GROUP], squares[CPF_GROUP];
    uint32_t total = 0;
    for (int lane = 0; lane < CPF_GROUP; lane++) {
        cpf_real sum = 0, square = 0;
        for (int32_t group = 0; group < padded / CPF_GROUP; group++) {
            const int32_t i = group * CPF_GROUP + lane;
            cpf_real power = (logs[i] - top) * CPF_LOG2E + fraction, rest, weight = 0;
            if (power >= CPF_LEAST_EXPONENT) {
                power = cpf_exp2_reduce(power, &rest);
                weight = cpf_exp2_finish(rest, power);
                sum += weight;
                square += weight * weight;
                total += (uint32_t)cpf_quantise(weight);
            }
            scaled[i] = weight;
        }
        sums[lane] = sum;
        squares[lane] = square;
    }
    fields[CPF_SUM_OF_WEIGHTS] = cpf_fold(sums);
    fields[CPF_SUM_OF_SQUARES] = cpf_fold(squares);
    weights->tallies[block].total = total;
}
#endif

/* Combines the blocks into the summary and each block's share. */
CPF_OUTLINE int cpf_normalise(const cpf_weights *weights) {
    cpf_real *end = weights->blocks + cpf_block_count(weights->count) * CPF_BLOCK_FIELDS;
    cpf_real top = -CPF_INFINITY, sum[2] = {0, 0}, squares[2] = {0, 0};
    for (cpf_real *fields = weights->blocks; fields < end; fields += CPF_BLOCK_FIELDS) {
        if (!cpf_is_finite(fields[CPF_SUM_OF_WEIGHTS]))
            return CPF_INVALID_WEIGHT;
        top = fields[CPF_EXPONENT] > top ? fields[CPF_EXPONENT] : top;
    }
    for (cpf_real *fields = weights->blocks; fields < end; fields += CPF_BLOCK_FIELDS) {
        cpf_real scale = fields[CPF_SHARE] = cpf_power_of_two(fields[CPF_EXPONENT] - top);
        cpf_add_to_total(sum, scale * fields[CPF_SUM_OF_WEIGHTS]);
        cpf_add_to_total(squares, scale * scale * fields[CPF_SUM_OF_SQUARES]);
    }
    cpf_real total = sum[0] + sum[1], count = (cpf_real)weights->count;
    if (total == 0)
        return CPF_DEGENERATE;
    for (cpf_real *fields = weights->blocks; fields < end; fields += CPF_BLOCK_FIELDS)
        fields[CPF_SHARE] /= total;
    cpf_real ess = total * total / (squares[0] + squares[1]);
    weights->summary[CPF_LOG_TOTAL] = top * CPF_LN2 + cpf_log_core(total);
    weights->summary[CPF_LOG_MEAN] = top * CPF_LN2 + cpf_log_core(total / count);
    weights->summary[CPF_ESS] = ess > count ? count : ess < 1 ? 1 : ess;
    weights->summary[CPF_TOP_EXPONENT] = top;
    return CPF_OK;
}

CPF_INLINE cpf_real cpf_normalised_weight(const cpf_weights *weights, int32_t i) {
    return weights->scaled[i] * weights->blocks[i / CPF_BLOCK * CPF_BLOCK_FIELDS + CPF_SHARE];
}

static inline void cpf_read_weights(const cpf_weights *weights, cpf_real *out) {
    for (int32_t i = 0; i < weights->count; i++)
        out[i] = cpf_normalised_weight(weights, i);
}

#endif
#endif
