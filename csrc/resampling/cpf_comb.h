/* Systematic resampling on several threads and with few branches on the weights. It gives the
 * ancestors of cpf_comb_block, and comes before cpf_systematic.h. */
#ifndef CPF_COMB_H
#define CPF_COMB_H

#include "cpf_ranges.h"

typedef struct {
    const cpf_resampling *job;
    uint64_t offset, spacing;
} cpf_combing;

/* Writes only the slots of blocks [first, end), so threads can share the array. */
CPF_TASK(cpf_comb_blocks) {
    const cpf_combing *combing = context;
    const cpf_weights *weights = combing->job->weights;
    const uint64_t offset = combing->offset, spacing = combing->spacing;
    int32_t n = combing->job->n, *ancestors = combing->job->ancestors;
    cpf_comb comb = {(double)(int64_t)(spacing - offset) - 0.5, 1.0 / (double)(int64_t)spacing};
    for (int32_t block = first; block < end; block++) {
        const cpf_tally *tally = weights->tallies + block;
        int32_t slot = cpf_points_below(comb, tally->base, n);
        int32_t n_slots =
            cpf_points_below(comb, cpf_cumulative_weight(tally, tally->total), n) - slot;
        if (n_slots > CPF_MOST_SLOTS) {
            cpf_comb_block(weights, block, offset, spacing, slot, n, ancestors);
        } else if (n_slots > 0) {
            const int32_t padded = cpf_padded(cpf_block_size(weights->count, block));
            _Alignas(64) int32_t ends[CPF_BLOCK];
            cpf_running_weights(weights->scaled + (ptrdiff_t)block * CPF_BLOCK, padded,
                                (uint32_t *)ends);
            cpf_slot_ends(ends, padded, cpf_map_slots(comb, tally, slot, n_slots));
            cpf_fill_slots(ends, padded, block * CPF_BLOCK, ancestors + slot);
        }
    }
    return 0;
}

#define cpf_comb_cloud cpf_comb_cloud
static inline void cpf_comb_cloud(const cpf_resampling *job, uint64_t offset, uint64_t spacing) {
    const cpf_combing combing = {job, offset, spacing};
    cpf_each_block(job, cpf_comb_blocks, &combing, job->weights->count, CPF_LIGHT_CLAIM / 4);
}

#endif
