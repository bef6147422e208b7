#include "cpf_simd.h"

#include "markov_kernels.h"

#include "cpf_vectors.h"
#include "cpf_weights.h"

/* A term this far below the largest, in nats, cannot change a sum of up to 2^16 terms. */
#define NEGLIGIBLE ((cpf_real)(-(CPF_MANTISSA_BITS + 18)) * CPF_LN2)

CPF_INLINE cpf_real exp_or_zero(cpf_real x) {
    return cpf_power_of_two(x * CPF_LOG2E);
}

/* Below this, the terms that were taken as zero could show in a plain sum of `count`. */
CPF_INLINE cpf_real least_trusted(int32_t count) {
    return (cpf_real)count * cpf_power_of_two(CPF_LEAST_EXPONENT + CPF_MANTISSA_BITS + 2);
}

CPF_INLINE int any_reaches(const cpf_real *group, cpf_real least) {
    int found = 0;
    CPF_KEEP_LOOP
    for (int lane = 0; lane < CPF_GROUP; lane++)
        found |= !(group[lane] < least) & (group[lane] != -CPF_INFINITY);
    return found;
}

/* Takes `log` up to any constant, and fills in the rest. With no mass at all, the span is empty. */
static int normalise(cpf_masses *masses, int32_t count) {
    cpf_real *restrict logs = masses->log;
    int32_t padded = cpf_padded(count), start = 0, end = padded;
    for (int32_t i = count; i < padded; i++)
        logs[i] = -CPF_INFINITY;
    cpf_real top = cpf_largest(logs, padded, -CPF_INFINITY), sum;
    cpf_real least = top + CPF_LEAST_EXPONENT * CPF_LN2;
    while (start < end && !any_reaches(logs + start, least))
        start += CPF_GROUP;
    while (start < end && !any_reaches(logs + end - CPF_GROUP, least))
        end -= CPF_GROUP;
    masses->first = start, masses->end = end, masses->total = 0;
    if (start == end)
        return CPF_OK;

    cpf_real *restrict plain = masses->plain + start;
    for (int32_t i = 0; i < end - start; i++)
        plain[i] = exp_or_zero(logs[start + i] - top);
    CPF_SUM(sum, end - start, plain[i]);
    if (!cpf_is_finite(sum))
        return CPF_INVALID_WEIGHT;
    cpf_real scale = 1 / sum, log_sum = cpf_log_core(sum);
    cpf_real smallest = sum * cpf_power_of_two(CPF_LEAST_EXPONENT);
    for (int32_t i = 0; i < end - start; i++)
        plain[i] = plain[i] < smallest ? 0 : plain[i] * scale;
    for (int32_t i = 0; i < padded; i++)
        logs[i] = (logs[i] - top) - log_sum;
    masses->total = (double)cpf_exp(top + log_sum);
    return CPF_OK;
}

static void add_row(const cpf_inflow *inflow, const cpf_masses *row, double weight) {
    cpf_real *restrict sums = inflow->plain + row->first;
    const cpf_real *restrict plain = row->plain + row->first, factor = (cpf_real)weight;
    for (ptrdiff_t i = 0; i < ((row->end - row->first) & -CPF_GROUP); i++)
        sums[i] += factor * plain[i];
}

/* Finishes the sums that can be trusted. The other groups are listed, and cleared. */
static void take_logs(cpf_inflow *inflow) {
    cpf_real least = least_trusted(inflow->count);
    inflow->n_faint = 0;
    for (int32_t first = 0; first < inflow->count; first += CPF_GROUP) {
        cpf_real *restrict sums = inflow->plain + first, *restrict logs = inflow->log + first;
        int is_faint = 0, size = inflow->count - first;
        for (int lane = 0; lane < CPF_GROUP; lane++)
            is_faint |= (sums[lane] < least) & (lane < size);
        if (is_faint) {
            inflow->faint[inflow->n_faint++] = first;
            for (int lane = 0; lane < CPF_GROUP; lane++)
                sums[lane] = 0, logs[lane] = -CPF_INFINITY;
        } else {
            CPF_KEEP_LOOP
            for (int lane = 0; lane < CPF_GROUP; lane++)
                logs[lane] = cpf_log(sums[lane]);
        }
    }
}

/* Leaves the largest term so far in `log`. */
static void find_faint_peaks(const cpf_inflow *inflow, const cpf_masses *row, double log_weight) {
    for (int32_t group = 0; group < inflow->n_faint; group++) {
        cpf_real *restrict peaks = inflow->log + inflow->faint[group];
        const cpf_real *restrict logs = row->log + inflow->faint[group];
        CPF_KEEP_LOOP
        for (int lane = 0; lane < CPF_GROUP; lane++) {
            cpf_real term = logs[lane] + (cpf_real)log_weight;
            peaks[lane] = term > peaks[lane] ? term : peaks[lane];
        }
    }
}

/* Adds terms relative to their peaks. A gap is NaN, and left out, where both are zero. */
static void add_faint_row(const cpf_inflow *inflow, const cpf_masses *row, double log_weight) {
    for (int32_t group = 0; group < inflow->n_faint; group++) {
        int32_t first = inflow->faint[group];
        const cpf_real *restrict peaks = inflow->log + first, *restrict logs = row->log + first;
        cpf_real *restrict sums = inflow->plain + first, gaps[CPF_GROUP];
        cpf_bits matters = 0;
        CPF_KEEP_LOOP
        for (int lane = 0; lane < CPF_GROUP; lane++) {
            gaps[lane] = (logs[lane] + (cpf_real)log_weight) - peaks[lane];
            matters |= cpf_to_bits(gaps[lane] > NEGLIGIBLE ? CPF_R(1.0) : CPF_R(0.0));
        }
        if (!matters)
            continue;
        CPF_KEEP_LOOP
        for (int lane = 0; lane < CPF_GROUP; lane++)
            sums[lane] += exp_or_zero(gaps[lane] > NEGLIGIBLE ? gaps[lane] : -CPF_INFINITY);
    }
}

static void take_faint_logs(const cpf_inflow *inflow) {
    for (int32_t group = 0; group < inflow->n_faint; group++)
        for (int32_t i = inflow->faint[group]; i < inflow->faint[group] + CPF_GROUP; i++)
            inflow->log[i] += cpf_log(inflow->plain[i]);
}

CPF_INLINE cpf_real largest_sum(const cpf_real *a, const cpf_real *b, int32_t padded) {
    cpf_real sums[CPF_BLOCK], top = -CPF_INFINITY;
    for (int32_t first = 0; first < padded; first += CPF_BLOCK) {
        int32_t size = cpf_block_size(padded, first / CPF_BLOCK);
        for (int32_t i = 0; i < size; i++)
            sums[i] = a[first + i] + b[first + i];
        top = cpf_largest(sums, size, top);
    }
    return top;
}

/* The log of the inner product of two normalised distributions. */
static double log_dot(const cpf_masses *a, const cpf_masses *b, int32_t count) {
    int32_t start = a->first > b->first ? a->first : b->first;
    int32_t end = a->end < b->end ? a->end : b->end;
    cpf_real sum;
    CPF_SUM(sum, end - start, a->plain[start + i] * b->plain[start + i]);
    if (sum >= least_trusted(count))
        return (double)cpf_log_core(sum);
    cpf_real top = largest_sum(a->log, b->log, cpf_padded(count));
    if (top == -CPF_INFINITY)
        return (double)top;
    CPF_SUM(sum, cpf_padded(count), exp_or_zero((a->log[i] + b->log[i]) - top));
    return (double)(top + cpf_log_core(sum));
}

/* The first index where a + b is largest. The padding of each must be minus infinity. */
static int32_t best_pair(const cpf_real *a, const cpf_real *b, int32_t count, cpf_real *best) {
    cpf_real top = largest_sum(a, b, cpf_padded(count));
    int32_t index = 0;
    while (index < count - 1 && a[index] + b[index] != top)
        index++;
    *best = top;
    return index;
}

CPF_DEFINE_KERNELS(markov) = {
    .normalise = normalise,
    .add_row = add_row,
    .take_logs = take_logs,
    .find_faint_peaks = find_faint_peaks,
    .add_faint_row = add_faint_row,
    .take_faint_logs = take_faint_logs,
    .log_dot = log_dot,
    .best_pair = best_pair,
};
