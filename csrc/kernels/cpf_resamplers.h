/* The other resamplers, as exports have them. Each fills in a job's ancestors.
 *
 * All but the evolutive one read only the cumulative weights, which are integers,
 * so a build of either width serves weights of both. */
#ifndef CPF_RESAMPLERS_H
#define CPF_RESAMPLERS_H

#include "cpf_systematic.h"

enum { CPF_MOST_METROPOLIS_STEPS = 1000 };
/* Rejection's tries are independent, so ending them with an exact draw adds no bias. */
enum { CPF_MOST_TRIES = 64 };

/* The entries of a job's scratch. */
static inline int64_t cpf_scratch_size(int32_t count, int32_t n) {
    return (int64_t)(count > n ? count : n) + 16 * CPF_BLOCK;
}

#ifdef CPF_WIDTH

CPF_INLINE uint64_t cpf_below(cpf_resampling *job, uint64_t limit) {
    return cpf_next_below(&job->words, limit);
}

CPF_INLINE int32_t cpf_any_particle(cpf_resampling *job) {
    return (int32_t)cpf_below(job, (uint32_t)job->weights->count);
}

CPF_INLINE uint64_t cpf_total_weight(const cpf_resampling *job) {
    return job->cumulative[job->weights->count - 1];
}

CPF_INLINE uint64_t cpf_weight_of(const cpf_resampling *job, int32_t i) {
    return job->cumulative[i] - (i ? job->cumulative[i - 1] : 0);
}

static inline uint64_t cpf_largest_weight(const cpf_resampling *job) {
    const uint64_t *cumulative = job->cumulative;
    uint64_t largest = cumulative[0];
    for (int32_t i = 1; i < job->weights->count; i++) {
        const uint64_t weight = cumulative[i] - cumulative[i - 1];
        largest = weight > largest ? weight : largest;
    }
    return largest;
}

CPF_INLINE int32_t cpf_exact_draw(cpf_resampling *job) {
    const uint64_t point = cpf_below(job, cpf_total_weight(job));
    return cpf_find_ancestor(job->cumulative, job->weights->count, point);
}

/* The ancestor for a point that is no lower than the one that led to `parent`. */
CPF_INLINE int32_t cpf_walk_to(const cpf_resampling *job, int32_t parent, uint64_t point) {
    while (job->cumulative[parent] <= point)
        parent++;
    return parent;
}

/* One draw in each of n equal strata. */
static inline void cpf_stratified(cpf_resampling *job) {
    const uint64_t stratum = cpf_total_weight(job) / (uint32_t)job->n;
    for (int32_t j = 0, parent = 0; j < job->n; j++)
        job->ancestors[j] = parent =
            cpf_walk_to(job, parent, (uint32_t)j * stratum + cpf_below(job, stratum));
}

static inline void cpf_multinomial(cpf_resampling *job) {
    for (int32_t j = 0; j < job->n; j++)
        job->ancestors[j] = cpf_exact_draw(job);
}

/* Whole copies first, then multinomial draws on the remainders, which replace the weights. */
static inline void cpf_residual(cpf_resampling *job) {
    const int32_t n = job->n;
    const uint64_t unit = cpf_total_weight(job) / (uint32_t)n;
    uint64_t before = 0, remainders = 0;
    int32_t filled = 0;
    for (int32_t i = 0; i < job->weights->count; i++) {
        uint64_t weight = job->cumulative[i] - before;
        before = job->cumulative[i];
        for (uint64_t copies = cpf_whole_copies(weight, unit); copies && filled < n; copies--) {
            job->ancestors[filled++] = i;
            weight -= weight < unit ? weight : unit;
        }
        job->cumulative[i] = remainders += weight;
    }
    while (filled < n)
        job->ancestors[filled++] = cpf_exact_draw(job);
}

/* Murray, Lee and Jacob: accept a candidate with its weight's share of the largest. */
static inline void cpf_rejection(cpf_resampling *job) {
    const uint64_t largest = cpf_largest_weight(job);
    /* A slot's own particle is a fair first try only if every particle has a slot. */
    const int tries_own = job->n == job->weights->count;
    for (int32_t j = 0; j < job->n; j++) {
        int32_t candidate = tries_own ? j : cpf_any_particle(job), tries = 1;
        while (cpf_below(job, largest) >= cpf_weight_of(job, candidate)) {
            if (tries++ == CPF_MOST_TRIES) {
                candidate = cpf_exact_draw(job);
                break;
            }
            candidate = cpf_any_particle(job);
        }
        job->ancestors[j] = candidate;
    }
}

/* Murray, Lee and Jacob: a Markov chain for one slot. With no steps, it makes an exact draw. */
static inline int32_t cpf_metropolis_chain(cpf_resampling *job, int32_t slot, int steps) {
    int32_t state = slot % job->weights->count;
    uint64_t weight = cpf_weight_of(job, state);
    for (int step = 0; step < steps; step++) {
        const int32_t proposal = cpf_any_particle(job);
        const uint64_t proposed = cpf_weight_of(job, proposal);
        /* A mask, since no processor can predict this branch. */
        const uint64_t accepts = 0 - (uint64_t)(cpf_below(job, weight) < proposed);
        state ^= (state ^ proposal) & (int32_t)(accepts & INT32_MAX);
        weight ^= (weight ^ proposed) & accepts;
    }
    return steps && weight ? state : cpf_exact_draw(job);
}

static inline void cpf_metropolis(cpf_resampling *job, int steps) {
    for (int32_t j = 0; j < job->n; j++)
        job->ancestors[j] = cpf_metropolis_chain(job, j, steps);
}

CPF_INLINE cpf_real cpf_normalised_log(const cpf_weights *weights, int32_t i) {
    return weights->log[i] - weights->summary[CPF_LOG_TOTAL];
}

/* Kozierski et al., Algorithm 8: stratified draws replace the weak particles, whose normalised log
 * weight is at most `least`. Returns how many they are. */
static inline int32_t cpf_evolutive(cpf_resampling *job, cpf_real least) {
    uint32_t n_weak = 0, replaced = 0;
    for (int32_t i = 0; i < job->n; i++)
        n_weak += cpf_normalised_log(job->weights, i) <= least;
    const uint64_t stratum = cpf_total_weight(job) / (n_weak ? n_weak : 1);
    for (int32_t i = 0, parent = 0; i < job->n; i++) {
        job->ancestors[i] = i;
        if (cpf_normalised_log(job->weights, i) <= least)
            job->ancestors[i] = parent =
                cpf_walk_to(job, parent, replaced++ * stratum + cpf_below(job, stratum));
    }
    return (int32_t)n_weak;
}

/* The log weights after it: `fresh` for a replacement, and what it had for any other. */
static inline void cpf_evolutive_weights(const cpf_weights *weights, cpf_real least, cpf_real fresh,
                                         cpf_real *log_weights) {
    for (int32_t i = 0; i < weights->count; i++) {
        const cpf_real old = cpf_normalised_log(weights, i);
        log_weights[i] = old <= least ? fresh : old;
    }
}

/* These need double arithmetic. */
#if CPF_WIDTH == 64

/* Enough for a bias of 0.001, or 0 if that takes too many. */
static inline int cpf_metropolis_steps(const cpf_resampling *job) {
    const double mean_weight = (double)cpf_total_weight(job) / job->weights->count;
    const double staying = 1 - mean_weight / (double)cpf_largest_weight(job), tolerance = 1e-3;
    double bias = 1;
    for (int steps = 1; steps <= CPF_MOST_METROPOLIS_STEPS; steps++)
        if ((bias *= staying) <= tolerance)
            return steps;
    return 0;
}

static inline double cpf_exponential(cpf_words *words) {
    return -cpf_log(cpf_uniform(cpf_next_word(words)));
}

/* The partial sums of n + 1 exponentials, divided by their total, are n ordered uniforms. */
static inline void cpf_multinomial_ordered(cpf_resampling *job) {
    const int32_t n = job->n;
    const uint64_t total = cpf_total_weight(job);
    double span = 0, position = 0;
    for (int32_t j = 0; j <= n; j++)
        span += cpf_exponential(&job->words);
    cpf_open_words(&job->words, job->words.key); /* replaying the draws saves storing them */
    for (int32_t j = 0, parent = 0; j < n; j++) {
        position += cpf_exponential(&job->words);
        uint64_t point = (uint64_t)(position / span * (double)total);
        job->ancestors[j] = parent = cpf_walk_to(job, parent, point < total ? point : total - 1);
    }
}

#endif
#endif
#endif
