/* cpf_metropolis with the same ancestors, on any number of threads.
 *
 * A chain takes two words a step, and one more only if it is stuck on zero weight at its end. So a
 * wave of chains runs as if none were, and is cut short at the first that is. */
#ifndef CPF_FAST_METROPOLIS_H
#define CPF_FAST_METROPOLIS_H

#include "cpf_fast_draws.h"

/* Makes the job's next word the one at `position`. */
static inline void cpf_seek_word(cpf_resampling *job, uint64_t position) {
    job->words.block = (uint32_t)(position / CPF_BLOCK);
    job->words.place = 0;
    while (job->words.place < position % CPF_BLOCK)
        cpf_next_word(&job->words);
}

static inline uint64_t cpf_word_position(const cpf_resampling *job) {
    return (uint64_t)job->words.block * CPF_BLOCK + job->words.place;
}

enum {
    CPF_CHAINS = 4, /* that step together, so that one's wait is another's turn */
    CPF_STUCK = -1,
    CPF_WAVE_WORDS = 8 * CPF_BLOCK + CPF_CHAINS * 2 * CPF_MOST_METROPOLIS_STEPS,
};

typedef struct {
    const cpf_resampling *job;
    int32_t steps, first_slot, end_slot;
    uint64_t position; /* of the first slot's words */
} cpf_chains;

/* The scratch holds each particle's own weight. */
CPF_TASK(cpf_part_weights) {
    const cpf_resampling *job = context;
    const uint64_t *restrict cumulative = job->cumulative;
    uint64_t *restrict weights = (uint64_t *)job->scratch;
    for (int32_t i = first ? first * CPF_BLOCK : 1, stop = cpf_end_of(job, end); i < stop; i++)
        weights[i] = cumulative[i] - cumulative[i - 1];
    return 0;
}

CPF_INLINE void cpf_step_chains(const cpf_resampling *job, const uint32_t *words, int32_t steps,
                                int32_t slot, int32_t *ends) {
    const int32_t count = job->weights->count;
    const uint64_t *weights = (const uint64_t *)job->scratch;
    uint64_t held[CPF_CHAINS];
    uint32_t states[CPF_CHAINS];
    CPF_UNROLLED for (int32_t chain = 0; chain < CPF_CHAINS; chain++) {
        states[chain] = (uint32_t)(slot + chain < count ? slot + chain : (slot + chain) % count);
        held[chain] = weights[states[chain]];
    }
    for (const uint32_t *end = words + 2 * steps; words < end; words += 2) {
        CPF_UNROLLED for (ptrdiff_t chain = 0; chain < CPF_CHAINS; chain++) {
            const uint32_t *pair = words + 2 * steps * chain;
            const uint32_t proposal = (uint32_t)cpf_particle_for(pair[0], count);
            const uint64_t proposed = weights[proposal], bar = cpf_share_of(pair[1], held[chain]);
            /* No processor can predict this, and the compiler must not make a branch of it. */
            const int accepts = __builtin_expect_with_probability(bar < proposed, 1, 0.5);
            states[chain] = accepts ? proposal : states[chain];
            held[chain] = accepts ? proposed : held[chain];
        }
    }
    CPF_UNROLLED for (int32_t chain = 0; chain < CPF_CHAINS; chain++) ends[chain] =
        held[chain] ? (int32_t)states[chain] : CPF_STUCK;
}

/* Its items are sets of CPF_CHAINS slots. It stops after a set with a stuck chain. */
CPF_TASK(cpf_run_chains) {
    const cpf_chains wave = *(cpf_chains *)context;
    const int32_t stride = 2 * wave.steps * CPF_CHAINS;
    const int32_t batch = (CPF_WAVE_WORDS - 2 * CPF_BLOCK) / stride;
    uint32_t words[CPF_WAVE_WORDS];
    const uint32_t *next = words;
    for (int32_t set = first; set < end; set++, next += stride) {
        if ((set - first) % batch == 0) {
            const uint64_t position = wave.position + (uint64_t)set * (uint32_t)stride;
            const int32_t skipped = position % CPF_BLOCK,
                          sets = end - set < batch ? end - set : batch;
            cpf_words_from(wave.job, (uint32_t)(position / CPF_BLOCK), skipped + sets * stride,
                           words);
            next = words + skipped;
        }
        const int32_t slot = wave.first_slot + set * CPF_CHAINS;
        int32_t states[CPF_CHAINS], any = 0;
        cpf_step_chains(wave.job, next, wave.steps, slot, states);
        for (int32_t chain = 0; chain < CPF_CHAINS && slot + chain < wave.end_slot; chain++)
            any |= wave.job->ancestors[slot + chain] = states[chain];
        if (any == CPF_STUCK)
            return 1;
    }
    return 0;
}

static inline void cpf_fast_metropolis(cpf_resampling *job, int steps) {
    enum { FIRST_WAVE = 8 * CPF_BLOCK, ONE_BY_ONE = 64, STEPS_A_CLAIM = 8192 };
    if (!steps) {
        cpf_fast_multinomial(job);
        return;
    }
    const int32_t n = job->n, sets_a_claim = STEPS_A_CLAIM / CPF_CHAINS / steps;
    *(uint64_t *)job->scratch = job->cumulative[0];
    cpf_each_block(job, cpf_part_weights, job, job->weights->count, CPF_LIGHT_CLAIM);
    cpf_chains wave = {job, steps, 0, 0, 0};
    for (int64_t length = FIRST_WAVE; wave.end_slot < n; length *= 2) {
        int32_t slot = wave.first_slot = wave.end_slot;
        wave.end_slot = n - slot < length ? n : slot + (int32_t)length;
        const int32_t n_sets = (wave.end_slot - slot + CPF_CHAINS - 1) / CPF_CHAINS;
        if (!cpf_team_run(job->team, cpf_run_chains, &wave, n_sets, sets_a_claim)) {
            wave.position += 2 * (uint64_t)steps * (uint32_t)(wave.end_slot - slot);
            continue;
        }
        while (job->ancestors[slot] != CPF_STUCK)
            slot++;
        /* Where stuck chains are common, working ahead is wasted. */
        cpf_seek_word(job,
                      wave.position + 2 * (uint64_t)steps * (uint32_t)(slot - wave.first_slot));
        wave.end_slot = n - slot < ONE_BY_ONE ? n : slot + ONE_BY_ONE;
        for (; slot < wave.end_slot; slot++)
            job->ancestors[slot] = cpf_metropolis_chain(job, slot, steps);
        wave.position = cpf_word_position(job);
        length = ONE_BY_ONE;
    }
}

#endif
