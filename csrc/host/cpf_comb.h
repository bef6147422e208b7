/* Systematic resampling with few branches on the weights, giving the ancestors of cpf_comb_block.
 */
#ifndef CPF_COMB_H
#define CPF_COMB_H

#include "cpf_slots.h"

#if CPF_AVX512
#include "cpf_comb_search.h"
#else
#include "cpf_comb_marks.h"
#endif

/* Writes only the slots of blocks [first, end), so threads can share the array. */
static inline void cpf_comb_blocks(const cpf_weights *weights, int32_t first, int32_t end,
                                   uint64_t offset, uint64_t spacing, int32_t n,
                                   int32_t *ancestors) {
    cpf_comb comb = {(double)(int64_t)(spacing - offset) - 0.5, 1.0 / (double)(int64_t)spacing};
    for (int32_t block = first; block < end; block++) {
        const cpf_tally *tally = weights->tallies + block;
        int32_t slot = cpf_points_below(comb, tally->base, n);
        int32_t n_slots =
            cpf_points_below(comb, cpf_cumulative_weight(tally, tally->total), n) - slot;
        if (n_slots > CPF_MOST_SLOTS)
            cpf_comb_block(weights, block, offset, spacing, slot, n, ancestors);
        else if (n_slots > 0)
            cpf_fill_slots(weights->scaled + (ptrdiff_t)block * CPF_BLOCK,
                           cpf_padded(cpf_block_size(weights->count, block)),
                           cpf_map_slots(comb, tally, slot, n_slots), block * CPF_BLOCK,
                           ancestors + slot);
    }
}

#endif
