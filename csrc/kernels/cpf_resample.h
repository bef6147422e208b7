/* Integer weights and the search for ancestors. Everything here is exact, so hardware can match it.
 *
 * The ancestor for a point t in [0, total) is the first particle whose cumulative weight exceeds t.
 * It is therefore always in range, and never of zero weight. */
#ifndef CPF_RESAMPLE_H
#define CPF_RESAMPLE_H

#include "cpf_random.h"
#include "cpf_weights.h"

/* The total is scaled to just under 2^49, where a double still divides it without error. */
enum { CPF_TOTAL_BITS = 49 };

/* One resampling. */
typedef struct {
    const cpf_weights *weights; /* normalised */
    int32_t n, *ancestors;      /* how many to choose, and room for them */
    uint64_t *cumulative;       /* as cpf_cumulate leaves it; systematic resampling needs none */
    void *team;                 /* the library's threads, if any */
    int32_t *scratch;           /* for the library's forms of all but the systematic resampler */
    cpf_words words;
} cpf_resampling;

/* The cumulative weight at the point of a block where its quantised weights add up to `sum`. */
static inline uint64_t cpf_cumulative_weight(const cpf_tally *tally, uint32_t sum) {
    return tally->base + (((uint64_t)sum << 31) >> tally->shift);
}

/* The ancestor for `point`, by a binary search without branches. */
static inline int32_t cpf_find_ancestor(const uint64_t *cumulative, int32_t count, uint64_t point) {
    int32_t first = 0;
    while (count > 1) {
        int32_t half = count / 2;
        first += cumulative[first + half - 1] <= point ? half : 0;
        count -= half;
    }
    return first;
}

/* The whole copies that residual resampling gives a weight, where `unit` is the weight of one copy.
 * The margin keeps quantisation from costing a copy when the expected number is whole. */
static inline uint64_t cpf_whole_copies(uint64_t weight, uint64_t unit) {
    return (weight + (weight >> 18)) / unit;
}

#ifdef CPF_WIDTH

CPF_INLINE uint32_t cpf_bits_below_top(const cpf_weights *weights, int32_t block) {
    cpf_real gap = weights->summary[CPF_TOP_EXPONENT] -
                   weights->blocks[block * CPF_BLOCK_FIELDS + CPF_EXPONENT];
    return gap < 63 ? (uint32_t)gap : 63;
}

/* Puts the blocks of normalised weights on one integer scale, and returns their total. */
static inline uint64_t cpf_tally_weights(const cpf_weights *weights) {
    int32_t n_blocks = cpf_block_count(weights->count);
    uint64_t bound = 0, total = 0;
    for (int32_t block = 0; block < n_blocks; block++)
        bound +=
            ((uint64_t)weights->tallies[block].total >> cpf_bits_below_top(weights, block)) + 1;
    uint32_t bits = 22;
    while (bound >> bits)
        bits++;
    for (int32_t block = 0; block < n_blocks; block++) {
        cpf_tally *tally = weights->tallies + block;
        uint32_t shift = 31 + bits - CPF_TOTAL_BITS + cpf_bits_below_top(weights, block);
        tally->shift = shift < 63 ? shift : 63;
        tally->base = total;
        total = cpf_cumulative_weight(tally, tally->total);
    }
    return total;
}

/* Writes each particle's cumulative weight, and returns the total. */
static inline uint64_t cpf_cumulate(const cpf_weights *weights, uint64_t *cumulative) {
    uint64_t total = cpf_tally_weights(weights);
    for (int32_t block = 0, i = 0; i < weights->count; block++) {
        cpf_tally tally = weights->tallies[block];
        uint32_t sum = 0;
        for (int32_t end = i + cpf_block_size(weights->count, block); i < end; i++) {
            sum += (uint32_t)cpf_quantise(weights->scaled[i]);
            cumulative[i] = cpf_cumulative_weight(&tally, sum);
        }
    }
    return total;
}

/* Finds the ancestors for those of the `n` points offset + j * spacing that fall in one block of
 * tallied weights. `slot` is the first such j; the next block's is returned. */
static inline int32_t cpf_comb_block(const cpf_weights *weights, int32_t block, uint64_t offset,
                                     uint64_t spacing, int32_t slot, int32_t n,
                                     int32_t *ancestors) {
    const cpf_tally tally = weights->tallies[block];
    const uint64_t range = cpf_cumulative_weight(&tally, tally.total) - tally.base;
    const uint64_t first = offset + (uint64_t)slot * spacing - tally.base;
    if (first >= range)
        return slot;
    /* In the block's own scale, a point lies below a cumulative weight exactly if its upper half is
     * below the sum of quantised weights. So the loop needs no shifts. */
    const uint64_t step = (spacing < range ? spacing : range) << tally.shift << 1;
    uint64_t point = ((first + 1) << tally.shift << 1) - 1;
    int32_t i = block * CPF_BLOCK - 1;
    for (uint32_t sum = 0; slot < n && point >> 32 < tally.total; point += step) {
        while (sum <= (uint32_t)(point >> 32))
            sum += (uint32_t)cpf_quantise(weights->scaled[++i]);
        ancestors[slot++] = i;
    }
    return slot;
}

#endif
#endif
