/* A fixed-point filter's random words, averages and resampling. */
#ifndef CPF_INTEGER_CLOUD_H
#define CPF_INTEGER_CLOUD_H

#include "cpf_integers.h"
#include "cpf_xoshiro.h"

/* Each random number of a particle has a generator of its own, so that hardware can draw them all
 * in one clock. Generator 0 serves resampling. */
static inline void cpf_seed_generators(cpf_key *generators, int32_t count, uint64_t seed) {
    for (int32_t i = 0; i < count; i++)
        generators[i] = cpf_make_key(seed, (uint64_t)i);
}

CPF_ALWAYS_INLINE int32_t cpf_draw_word(cpf_key *generator) {
    uint32_t *state = generator->word;
    return (int32_t)cpf_xoshiro(state, state + 1, state + 2, state + 3);
}

/* The nearest integer, with ties away from zero. */
static inline int64_t cpf_average(int64_t weighted_sum, uint64_t total) {
    uint64_t size = weighted_sum < 0 ? 0 - (uint64_t)weighted_sum : (uint64_t)weighted_sum;
    int64_t average = (int64_t)cpf_quotient(size + (total >> 1), total);
    return weighted_sum < 0 ? -average : average;
}

/* With 8 fraction bits. `average_weight` is weighted itself, and scaled as a 16-bit weight. */
static inline int32_t cpf_integer_ess(uint64_t total, int64_t average_weight, int weight_bits) {
    return (int32_t)cpf_quotient(total << (24 - weight_bits), (uint64_t)average_weight);
}

/* Whether the predict that makes it step `k` begins by resampling a cloud that is not even. */
static inline int cpf_integer_resampling_is_due(int32_t ess, int32_t least_ess, int64_t k,
                                                uint64_t period) {
    uint64_t since = (uint64_t)k - 1;
    if (period)
        cpf_divide(&since, period);
    return ess < least_ess || (period && !since);
}

/* Systematic resampling, as a walk along the weights, in 2^-32 of an offspring. Since the rate is
 * rounded up, the walk is sure to pass the last offspring. */
typedef struct {
    uint64_t place, rate;
} cpf_walk;

static inline cpf_walk cpf_begin_walk(int32_t word, int32_t count, uint64_t total) {
    cpf_walk walk = {(uint32_t)word, cpf_quotient(((uint64_t)count << 32) + total - 1, total)};
    return walk;
}

/* Passes the next particle. Returns how many offspring all up to it have. */
CPF_ALWAYS_INLINE int32_t cpf_walk_past(cpf_walk *walk, uint16_t weight, int32_t count) {
    walk->place += cpf_long_product((uint32_t)walk->rate, weight);
    walk->place += (uint64_t)((uint32_t)(walk->rate >> 32) * weight) << 32;
    int32_t end = (int32_t)(walk->place >> 32);
    return end < count ? end : count;
}

#endif
