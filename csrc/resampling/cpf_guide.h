/* cpf_find_ancestor for many points, in constant time each: Chen and Asau's guide table has the
 * ancestors of evenly spaced points, which leave little to search. */
#ifndef CPF_GUIDE_H
#define CPF_GUIDE_H

#include "cpf_ranges.h"
#include "cpf_resamplers.h"

/* Entry j of the job's scratch is the ancestor of the point j << shift. */
typedef struct {
    const cpf_resampling *job;
    int shift;
} cpf_guide;

CPF_INLINE int32_t cpf_entries_below(uint64_t weight, int shift) {
    return (int32_t)((weight + ((UINT64_C(1) << shift) - 1)) >> shift);
}

CPF_TASK(cpf_fill_guide) {
    const cpf_guide guide = *(cpf_guide *)context;
    for (int32_t block = first; block < end; block++) {
        const uint64_t *cumulative = guide.job->cumulative + (ptrdiff_t)block * CPF_BLOCK;
        const int32_t size = cpf_block_size(guide.job->weights->count, block);
        _Alignas(64) int32_t ends[CPF_BLOCK];
        for (int32_t i = 0; i < size; i++)
            ends[i] = cpf_entries_below(cumulative[i], guide.shift);
        cpf_fill_ranges(ends, block, size,
                        block ? cpf_entries_below(cumulative[-1], guide.shift) : 0,
                        guide.job->scratch);
    }
    return 0;
}

static inline cpf_guide cpf_make_guide(const cpf_resampling *job) {
    const int32_t count = job->weights->count;
    const uint64_t total = cpf_total_weight(job);
    cpf_guide guide = {job, 0};
    while ((total - 1) >> guide.shift >= (uint64_t)count)
        guide.shift++;
    cpf_each_block(job, cpf_fill_guide, &guide, count, CPF_LIGHT_CLAIM);
    job->scratch[cpf_entries_below(total, guide.shift)] = count - 1;
    return guide;
}

/* For up to a block of points. All binary searches take a step together, and those that are not
 * over are listed again, so no branch depends on a weight. */
CPF_OUTLINE void cpf_find_ancestors(cpf_guide guide, const uint64_t *restrict points, int32_t count,
                                    int32_t *restrict ancestors) {
    const uint64_t *cumulative = guide.job->cumulative;
    const int32_t *entries = guide.job->scratch;
    uint32_t highs[CPF_BLOCK], *lows = (uint32_t *)ancestors;
    uint16_t open[CPF_BLOCK];
    size_t n_open = 0;
    for (int32_t j = 0; j < count; j++) {
        const int32_t *entry = entries + (points[j] >> guide.shift);
        lows[j] = (uint32_t)entry[0];
        highs[j] = (uint32_t)entry[1];
        open[n_open] = (uint16_t)j;
        n_open += entry[0] < entry[1];
    }
    while (n_open) {
        const uint16_t *end = open + n_open;
        n_open = 0;
        for (const uint16_t *at = open; at < end; at++) {
            const size_t j = *at;
            const uint32_t low = lows[j], high = highs[j], middle = (low + high) / 2;
            const uint32_t is_above = 0 - (uint32_t)(cumulative[middle] <= points[j]);
            lows[j] = low + ((middle + 1 - low) & is_above);
            highs[j] = middle + ((high - middle) & is_above);
            open[n_open] = (uint16_t)j;
            n_open += lows[j] < highs[j];
        }
    }
}

#endif
