/* The resamplers of exported filters. Each chooses as many ancestors as there are weights. */
#ifndef CPF_RESAMPLERS_H
#define CPF_RESAMPLERS_H

#include "cpf_resample.h"

/* Reads a stream's raw words in order: word j is word j % 256 of block j / 256. */
typedef struct {
    cpf_key key;
    cpf_rng rng;
    uint32_t position, ready[CPF_GROUP];
} cpf_words;

typedef struct {
    const cpf_weights *weights; /* normalised */
    int32_t *ancestors;
    uint64_t *cumulative; /* scratch, an entry for each weight; systematic needs none */
    cpf_words words;
} cpf_resampling;

static inline uint32_t cpf_next_word(cpf_words *words) {
    const uint32_t position = words->position++;
    if (position % CPF_BLOCK == 0)
        cpf_seed(&words->rng, &words->key, position / CPF_BLOCK, CPF_UNIFORM_LANES);
    if (position % CPF_GROUP == 0)
        cpf_draw_words(&words->rng, words->ready, CPF_GROUP);
    return words->ready[position % CPF_GROUP];
}

static inline uint64_t cpf_below(cpf_resampling *job, uint64_t limit) {
    return cpf_scale_word(cpf_next_word(&job->words), limit);
}

static inline int32_t cpf_exact_draw(cpf_resampling *job, uint64_t total) {
    return cpf_find_ancestor(job->cumulative, job->weights->count, cpf_below(job, total));
}

static inline uint64_t cpf_weight_of(const cpf_resampling *job, int32_t i) {
    return job->cumulative[i] - (i ? job->cumulative[i - 1] : 0);
}

static inline uint64_t cpf_largest_weight(const cpf_resampling *job) {
    uint64_t largest = 0;
    for (int32_t i = 0; i < job->weights->count; i++)
        largest = cpf_weight_of(job, i) > largest ? cpf_weight_of(job, i) : largest;
    return largest;
}

/* The ancestor for a point that is no lower than the one that led to `parent`. */
static inline int32_t cpf_walk_to(const cpf_resampling *job, int32_t parent, uint64_t point) {
    while (job->cumulative[parent] <= point)
        parent++;
    return parent;
}

static inline void cpf_systematic(cpf_resampling *job) {
    const int32_t n = job->weights->count;
    const uint64_t spacing = cpf_tally_weights(job->weights) / (uint32_t)n;
    const uint64_t offset = cpf_below(job, spacing);
    for (int32_t block = 0, slot = 0; block < cpf_block_count(n); block++)
        slot = cpf_comb_block(job->weights, block, offset, spacing, slot, n, job->ancestors);
}

static inline void cpf_stratified(cpf_resampling *job) {
    const int32_t n = job->weights->count;
    const uint64_t stratum = cpf_cumulate(job->weights, job->cumulative) / (uint32_t)n;
    for (int32_t j = 0, parent = 0; j < n; j++)
        job->ancestors[j] = parent =
            cpf_walk_to(job, parent, (uint32_t)j * stratum + cpf_below(job, stratum));
}

static inline void cpf_multinomial(cpf_resampling *job) {
    const uint64_t total = cpf_cumulate(job->weights, job->cumulative);
    for (int32_t j = 0; j < job->weights->count; j++)
        job->ancestors[j] = cpf_exact_draw(job, total);
}

static inline void cpf_residual(cpf_resampling *job) {
    const int32_t n = job->weights->count;
    const uint64_t unit = cpf_cumulate(job->weights, job->cumulative) / (uint32_t)n;
    uint64_t before = 0, remainders = 0;
    int32_t filled = 0;
    for (int32_t i = 0; i < n; i++) {
        uint64_t weight = job->cumulative[i] - before;
        before = job->cumulative[i];
        for (uint64_t copies = cpf_whole_copies(weight, unit); copies && filled < n; copies--) {
            job->ancestors[filled++] = i;
            weight -= weight < unit ? weight : unit;
        }
        job->cumulative[i] = remainders += weight;
    }
    while (filled < n)
        job->ancestors[filled++] = cpf_exact_draw(job, remainders);
}

static inline void cpf_rejection(cpf_resampling *job) {
    enum { MOST_TRIES = 64 };
    const int32_t n = job->weights->count;
    const uint64_t total = cpf_cumulate(job->weights, job->cumulative);
    const uint64_t largest = cpf_largest_weight(job);
    for (int32_t j = 0; j < n; j++) {
        int32_t candidate = j, tries = 1;
        while (cpf_below(job, largest) >= cpf_weight_of(job, candidate)) {
            if (tries++ == MOST_TRIES) {
                candidate = cpf_exact_draw(job, total);
                break;
            }
            candidate = (int32_t)cpf_below(job, (uint32_t)n);
        }
        job->ancestors[j] = candidate;
    }
}

/* With no steps, it makes exact draws. */
static inline void cpf_metropolis(cpf_resampling *job, int steps) {
    const int32_t n = job->weights->count;
    const uint64_t total = cpf_cumulate(job->weights, job->cumulative);
    for (int32_t j = 0; j < n; j++) {
        int32_t state = j;
        for (int step = 0; step < steps; step++) {
            int32_t proposal = (int32_t)cpf_below(job, (uint32_t)n);
            if (cpf_below(job, cpf_weight_of(job, state)) < cpf_weight_of(job, proposal))
                state = proposal;
        }
        job->ancestors[j] = steps && cpf_weight_of(job, state) ? state : cpf_exact_draw(job, total);
    }
}

/* Replaces the particles whose normalised log weight is at most `least`, and writes the offspring's
 * log weights: `fresh` for a replacement, and what it had for any other. */
static inline void cpf_evolutive(cpf_resampling *job, cpf_real least, cpf_real fresh,
                                 cpf_real *log_weights) {
    const int32_t n = job->weights->count;
    uint32_t n_weak = 0, replaced = 0;
    for (int32_t i = 0; i < n; i++) {
        log_weights[i] = job->weights->log[i] - job->weights->summary[CPF_LOG_TOTAL];
        n_weak += log_weights[i] <= least;
    }
    const uint64_t stratum = cpf_cumulate(job->weights, job->cumulative) / (n_weak ? n_weak : 1);
    for (int32_t i = 0, parent = 0; i < n; i++) {
        job->ancestors[i] = i;
        if (log_weights[i] <= least) {
            parent = cpf_walk_to(job, parent, replaced++ * stratum + cpf_below(job, stratum));
            job->ancestors[i] = parent;
            log_weights[i] = fresh;
        }
    }
}

/* These two need double arithmetic. */
#if CPF_WIDTH == 64

/* Enough for a bias of 0.001, or 0 if that takes more than 1000. */
static inline int cpf_metropolis_steps(const cpf_resampling *job) {
    const double total = (double)cpf_cumulate(job->weights, job->cumulative);
    const double staying = 1 - total / job->weights->count / (double)cpf_largest_weight(job);
    double bias = 1;
    for (int steps = 1; steps <= 1000; steps++)
        if ((bias *= staying) <= 1e-3)
            return steps;
    return 0;
}

static inline void cpf_multinomial_ordered(cpf_resampling *job) {
    const int32_t n = job->weights->count;
    const uint64_t total = cpf_cumulate(job->weights, job->cumulative);
    double span = 0, position = 0;
    for (int32_t j = 0; j <= n; j++)
        span -= cpf_log(cpf_uniform(cpf_next_word(&job->words)));
    job->words.position = 0; /* replaying the draws saves storing them */
    for (int32_t j = 0, parent = 0; j < n; j++) {
        position -= cpf_log(cpf_uniform(cpf_next_word(&job->words)));
        uint64_t point = (uint64_t)(position / span * (double)total);
        job->ancestors[j] = parent = cpf_walk_to(job, parent, point < total ? point : total - 1);
    }
}

#endif
#endif
