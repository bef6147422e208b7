/* What the library's resamplers share: cumulative weights and raw words by the block, and the
 * ancestors of particles that each own a range of slots. */
#ifndef CPF_RANGES_H
#define CPF_RANGES_H

#include "cpf_slots.h"
#include "cpf_threads.h"

#include CPF_COMB_HEADER

/* Blocks that a thread takes at a time, in work that is light for each. */
enum { CPF_LIGHT_CLAIM = 16 };

/* Shares out `count` particles or slots, whose task gets whole blocks. */
static inline void cpf_each_block(const cpf_resampling *job, cpf_task task, const void *context,
                                  int32_t count, int32_t claim) {
    cpf_team_run(job->team, task, (void *)context, cpf_block_count(count), claim);
}

#define CPF_TASK(name)                                                                             \
    CPF_OUTLINE int name(void *context, __attribute__((unused)) int worker, int32_t first,         \
                         int32_t end)

CPF_TASK(cpf_cumulate_blocks) {
    const cpf_resampling *job = context;
    for (int32_t block = first; block < end; block++) {
        const cpf_tally tally = job->weights->tallies[block];
        const int32_t size = cpf_block_size(job->weights->count, block);
        uint64_t *cumulative = job->cumulative + (ptrdiff_t)block * CPF_BLOCK;
        _Alignas(64) uint32_t sums[CPF_BLOCK];
        cpf_running_weights(job->weights->scaled + (ptrdiff_t)block * CPF_BLOCK, cpf_padded(size),
                            sums);
        for (int32_t i = 0; i < size; i++)
            cumulative[i] = cpf_cumulative_weight(&tally, sums[i]);
    }
    return 0;
}

static inline uint64_t cpf_fast_cumulate(const cpf_weights *weights, uint64_t *cumulative,
                                         void *team) {
    const cpf_resampling job = {.weights = weights, .cumulative = cumulative, .team = team};
    const uint64_t total = cpf_tally_weights(weights);
    cpf_each_block(&job, cpf_cumulate_blocks, &job, weights->count, CPF_LIGHT_CLAIM);
    return total;
}

/* The `count` words from the start of a block of the job's stream, and the rest of their group. */
CPF_OUTLINE void cpf_words_from(const cpf_resampling *job, uint32_t block, int32_t count,
                                uint32_t *words) {
    for (; count > 0; count -= CPF_BLOCK, words += CPF_BLOCK) {
        cpf_rng rng;
        cpf_seed(&rng, &job->words.key, block++, CPF_UNIFORM_LANES);
        cpf_draw_words(&rng, words, count < CPF_BLOCK ? count : CPF_BLOCK);
    }
}

/* cpf_scale_word, in one multiplication where there is one. */
CPF_INLINE uint64_t cpf_share_of(uint32_t word, uint64_t range) {
#ifdef __SIZEOF_INT128__
    return (uint64_t)(__extension__(unsigned __int128)((uint64_t)word << 32) * range >> 64);
#else
    return cpf_scale_word(word, range);
#endif
}

CPF_INLINE int32_t cpf_particle_for(uint32_t word, int32_t count) {
    return (int32_t)((uint64_t)word * (uint32_t)count >> 32);
}

/* The particle after the last of the blocks before `end`. */
CPF_INLINE int32_t cpf_end_of(const cpf_resampling *job, int32_t end) {
    return (end - 1) * CPF_BLOCK + cpf_block_size(job->weights->count, end - 1);
}

/* Of a weight, which is below 2^52. Few processors convert 64-bit integers in vectors. */
CPF_INLINE double cpf_as_double(uint64_t weight) {
    union {
        uint64_t bits;
        double value;
    } both = {weight | UINT64_C(0x4330000000000000)};
    return both.value - 0x1p52;
}

/* Particle i of a block owns the slots from the end of the one before it up to ends[i], and the
 * first one's start at `start`. `ends` has room for a block, and is used up. */
CPF_OUTLINE void cpf_fill_ranges(int32_t *ends, int32_t block, int32_t size, int32_t start,
                                 int32_t *ancestors) {
    const int32_t n_slots = ends[size - 1] - start, padded = cpf_padded(size);
    if (n_slots > CPF_MOST_SLOTS) {
        for (int32_t i = 0; i < size; start = ends[i++])
            for (int32_t slot = start, end = ends[i]; slot < end; slot++)
                ancestors[slot] = block * CPF_BLOCK + i;
    } else if (n_slots > 0) {
        for (int32_t i = size; i < padded; i++)
            ends[i] = ends[size - 1];
        for (int32_t i = 0; i < (padded & -CPF_GROUP); i++)
            ends[i] -= start;
        cpf_fill_slots(ends, padded, block * CPF_BLOCK, ancestors + start);
    }
}

#endif
