/* The stratified, multinomial and residual resamplers of cpf_resamplers.h, with the same ancestors,
 * a block at a time on any number of threads. */
#ifndef CPF_FAST_DRAWS_H
#define CPF_FAST_DRAWS_H

#include "cpf_guide.h"

/* Stratified */

CPF_TASK(cpf_draw_strata) {
    const cpf_resampling *job = context;
    const int32_t start = first * CPF_BLOCK;
    cpf_words_from(job, (uint32_t)first, (end - first) * CPF_BLOCK,
                   (uint32_t *)job->scratch + start);
    return 0;
}

/* The points below a cumulative weight are those of all earlier strata, and perhaps its own's. */
CPF_INLINE void cpf_count_strata(const cpf_resampling *job, const uint64_t *restrict cumulative,
                                 int32_t count, int32_t *restrict ends) {
    const uint32_t *words = (const uint32_t *)job->scratch;
    const uint64_t stratum = cpf_total_weight(job) / (uint32_t)job->n;
    const double rate = 1 / cpf_as_double(stratum), last = job->n - 1;
    for (int32_t i = 0; i < count; i++) {
        const double own = (cpf_as_double(cumulative[i]) + 0.5) * rate;
        ends[i] = (int32_t)(own < last ? own : last);
    }
    for (int32_t i = 0; i < count; i++) {
        const uint32_t own = (uint32_t)ends[i];
        ends[i] += own * stratum + cpf_share_of(words[own], stratum) < cumulative[i];
    }
}

CPF_TASK(cpf_fill_strata) {
    const cpf_resampling *job = context;
    int32_t start = 0;
    if (first)
        cpf_count_strata(job, job->cumulative + (ptrdiff_t)first * CPF_BLOCK - 1, 1, &start);
    for (int32_t block = first; block < end; block++) {
        const int32_t size = cpf_block_size(job->weights->count, block);
        _Alignas(64) int32_t ends[CPF_BLOCK];
        cpf_count_strata(job, job->cumulative + (ptrdiff_t)block * CPF_BLOCK, size, ends);
        const int32_t next = ends[size - 1];
        cpf_fill_ranges(ends, block, size, start, job->ancestors);
        start = next;
    }
    return 0;
}

static inline void cpf_fast_stratified(cpf_resampling *job) {
    cpf_each_block(job, cpf_draw_strata, job, job->n, CPF_LIGHT_CLAIM);
    cpf_each_block(job, cpf_fill_strata, job, job->weights->count, CPF_LIGHT_CLAIM);
}

/* Multinomial */

CPF_TASK(cpf_draw_exactly) {
    const cpf_guide guide = *(cpf_guide *)context;
    const uint64_t total = cpf_total_weight(guide.job);
    for (int32_t block = first; block < end; block++) {
        const int32_t size = cpf_block_size(guide.job->n, block);
        uint32_t words[CPF_BLOCK];
        uint64_t points[CPF_BLOCK];
        cpf_words_from(guide.job, (uint32_t)block, size, words);
        for (int32_t j = 0; j < size; j++)
            points[j] = cpf_scale_word(words[j], total);
        cpf_find_ancestors(guide, points, size,
                           guide.job->ancestors + (ptrdiff_t)block * CPF_BLOCK);
    }
    return 0;
}

CPF_OUTLINE void cpf_fast_multinomial(cpf_resampling *job) {
    const cpf_guide guide = cpf_make_guide(job);
    cpf_each_block(job, cpf_draw_exactly, &guide, job->n, CPF_LIGHT_CLAIM / 4);
}

/* Of one block of `count` draws. */
CPF_OUTLINE int32_t cpf_exponentials(const cpf_resampling *job, int32_t block, int32_t count,
                                     double *restrict draws) {
    const int32_t size = cpf_block_size(count, block), padded = cpf_padded(size);
    uint32_t words[CPF_BLOCK];
    double mantissas[CPF_BLOCK];
    cpf_words_from(job, (uint32_t)block, size, words);
    for (int32_t j = 0; j < padded; j++)
        draws[j] = cpf_split_exponent(cpf_uniform(words[j]), 0, mantissas + j);
    for (int32_t j = 0; j < padded; j++)
        draws[j] = -cpf_log_finish(mantissas[j], draws[j]);
    return size;
}

/* Its sums are rounded in order, so it stays on one thread. */
static inline void cpf_fast_multinomial_ordered(cpf_resampling *job) {
    const cpf_guide guide = cpf_make_guide(job);
    const uint64_t total = cpf_total_weight(job);
    double draws[CPF_BLOCK], span = 0, position = 0;
    for (int32_t block = 0; block < cpf_block_count(job->n + 1); block++)
        for (int32_t j = 0, size = cpf_exponentials(job, block, job->n + 1, draws); j < size; j++)
            span += draws[j];
    for (int32_t block = 0; block < cpf_block_count(job->n); block++) {
        const int32_t size = cpf_exponentials(job, block, job->n, draws);
        uint64_t points[CPF_BLOCK];
        for (int32_t j = 0; j < size; j++)
            draws[j] = position += draws[j];
        for (int32_t j = 0; j < size; j++)
            draws[j] = draws[j] / span * (double)total;
        for (int32_t j = 0; j < size; j++) {
            const uint64_t point = (uint64_t)(int64_t)draws[j];
            points[j] = point < total ? point : total - 1;
        }
        cpf_find_ancestors(guide, points, size, job->ancestors + (ptrdiff_t)block * CPF_BLOCK);
    }
}

/* Residual */

typedef struct {
    const cpf_resampling *job;
    uint64_t unit; /* the weight of one copy */
} cpf_copying;

/* Leaves running sums within each block: of whole copies in the scratch, and of the remainders in
 * place of the weights. */
CPF_TASK(cpf_split_weights) {
    const cpf_resampling *job = ((cpf_copying *)context)->job;
    const double unit = cpf_as_double(((cpf_copying *)context)->unit), rate = 1 / unit;
    for (int32_t block = first; block < end; block++) {
        const int32_t size = cpf_block_size(job->weights->count, block);
        uint64_t *cumulative = job->cumulative + (ptrdiff_t)block * CPF_BLOCK, rests[CPF_BLOCK];
        int32_t *ends = job->scratch + (ptrdiff_t)block * CPF_BLOCK, copies[CPF_BLOCK], filled = 0;
        rests[0] = cumulative[0] - job->weights->tallies[block].base;
        for (int32_t i = 1; i < size; i++)
            rests[i] = cumulative[i] - cumulative[i - 1];
        for (int32_t i = 0; i < size; i++) { /* cpf_whole_copies, which doubles hold exactly */
            copies[i] = (int32_t)((cpf_as_double(rests[i] + (rests[i] >> 18)) + 0.5) * rate);
            const double rest = cpf_as_double(rests[i]) - copies[i] * unit;
            rests[i] = cpf_to_bits((rest > 0 ? rest : 0) + CPF_WHOLE) - cpf_to_bits(CPF_WHOLE);
        }
        uint64_t remainders = 0;
        for (int32_t i = 0; i < size; i++) {
            ends[i] = filled += copies[i];
            cumulative[i] = remainders += rests[i];
        }
    }
    return 0;
}

/* The last sums of each block already count the blocks before it. */
CPF_TASK(cpf_copy_wholes) {
    const cpf_resampling *job = context;
    const int32_t n = job->n;
    for (int32_t block = first; block < end; block++) {
        const int32_t size = cpf_block_size(job->weights->count, block);
        uint64_t *cumulative = job->cumulative + (ptrdiff_t)block * CPF_BLOCK;
        const int32_t *copies = job->scratch + (ptrdiff_t)block * CPF_BLOCK;
        const int32_t start = block ? copies[-1] : 0;
        const uint64_t base = block ? cumulative[-1] : 0;
        _Alignas(64) int32_t ends[CPF_BLOCK];
        for (int32_t i = 0; i < size - 1; i++) {
            cumulative[i] += base;
            ends[i] = copies[i] < n - start ? start + copies[i] : n;
        }
        ends[size - 1] = copies[size - 1];
        cpf_fill_ranges(ends, block, size, start, job->ancestors);
    }
    return 0;
}

static inline void cpf_fast_residual(cpf_resampling *job) {
    const int32_t count = job->weights->count, n = job->n;
    const cpf_copying copying = {job, cpf_total_weight(job) / (uint32_t)n};
    cpf_each_block(job, cpf_split_weights, &copying, count, CPF_LIGHT_CLAIM);
    uint64_t remainders = 0;
    int32_t filled = 0;
    for (int32_t block = 0; block < cpf_block_count(count); block++) {
        const int32_t last = block * CPF_BLOCK + cpf_block_size(count, block) - 1;
        filled = job->scratch[last] < n - filled ? filled + job->scratch[last] : n;
        job->scratch[last] = filled;
        job->cumulative[last] = remainders += job->cumulative[last];
    }
    cpf_each_block(job, cpf_copy_wholes, job, count, CPF_LIGHT_CLAIM);
    cpf_resampling rest = *job;
    rest.n -= filled;
    rest.ancestors += filled;
    if (rest.n)
        cpf_fast_multinomial(&rest);
}

#endif
