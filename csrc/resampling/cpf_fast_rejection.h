/* cpf_rejection with the same ancestors, on any number of threads of a little-endian processor.
 *
 * Where a slot's words begin depends on all earlier slots. But whether two neighbouring words are a
 * candidate and its acceptance does not. So threads mark all such pairs in a wave of words, while
 * one takes the slots from mark to mark through the wave before. */
#ifndef CPF_FAST_REJECTION_H
#define CPF_FAST_REJECTION_H

#include <string.h>

#include "cpf_ranges.h"
#include "cpf_resamplers.h"

typedef struct {
    const cpf_resampling *job;
    uint64_t largest;
    uint16_t *limits; /* a word whose upper half is above its candidate's limit rejects it */
    uint32_t *words, first_block;
    int32_t n_blocks;
    uint8_t *marks; /* a bit for each word: it may be an accepted candidate */
} cpf_tries;

CPF_TASK(cpf_set_limits) {
    const cpf_tries tries = *(cpf_tries *)context;
    const uint64_t *cumulative = tries.job->cumulative;
    const double rate = 0x1p16 / cpf_as_double(tries.largest);
    const int32_t stop = cpf_end_of(tries.job, end);
    for (int32_t i = first ? first * CPF_BLOCK : 1; i < stop; i++) {
        const int32_t limit =
            (int32_t)(cpf_as_double(cumulative[i] - cumulative[i - 1] + 1) * rate);
        tries.limits[i] = (uint16_t)(limit < UINT16_MAX ? limit : UINT16_MAX);
    }
    return 0;
}

static inline void cpf_mark_tries(const cpf_tries tries, int32_t first, int32_t end) {
    const int32_t count = tries.job->weights->count;
    for (int32_t block = first; block < end; block++) {
        _Alignas(64) uint32_t words[CPF_BLOCK + CPF_GROUP], candidates[CPF_BLOCK];
        _Alignas(64) uint16_t limits[CPF_BLOCK];
        _Alignas(64) uint8_t flags[CPF_BLOCK];
        cpf_words_from(tries.job, tries.first_block + (uint32_t)block, CPF_BLOCK + 1, words);
        memcpy(tries.words + block * CPF_BLOCK, words, CPF_BLOCK * sizeof *words);
        for (int32_t i = 0; i < CPF_BLOCK; i++)
            candidates[i] = (uint32_t)cpf_particle_for(words[i], count);
        _Pragma("GCC unroll 8") for (int32_t i = 0; i < CPF_BLOCK; i++) {
            uint32_t limit = tries.limits[candidates[i]];
            __asm__("" : "+r"(limit)); /* integer moves beat the compiler's shuffles */
            limits[i] = (uint16_t)limit;
        }
        for (int32_t i = 0; i < CPF_BLOCK; i++)
            flags[i] = words[i + 1] >> 16 <= limits[i];
        uint8_t *marks = tries.marks + block * (CPF_BLOCK / 8);
        for (int32_t i = 0; i < CPF_BLOCK / 8; i++) { /* the product gathers eight flags */
            uint64_t eight;
            memcpy(&eight, flags + 8 * i, sizeof eight);
            marks[i] = (uint8_t)(eight * UINT64_C(0x0102040810204080) >> 56);
        }
    }
}

CPF_INLINE int cpf_accepts(const cpf_tries *tries, uint32_t word, int32_t candidate) {
    return cpf_share_of(word, tries->largest) < cpf_weight_of(tries->job, candidate);
}

enum { CPF_WINDOW = 56 }; /* marks that one load is sure to reach */

/* Those of every second word from `place`. */
CPF_INLINE uint64_t cpf_marks_from(const cpf_tries *tries, uint32_t place) {
    uint64_t marks;
    memcpy(&marks, tries->marks + place / 8, sizeof marks);
    return marks >> place % 8 & UINT64_C(0x5555555555555555) >> (64 - CPF_WINDOW);
}

/* The ancestor from up to `n_tries` pairs at `*place`, which moves past the words that it took. */
CPF_OUTLINE int32_t cpf_try_on(const cpf_tries *tries, uint32_t *place, uint32_t n_tries) {
    const cpf_resampling *job = tries->job;
    const uint32_t end = *place + 2 * n_tries;
    for (uint32_t start = *place; start < end; start += CPF_WINDOW) {
        for (uint64_t marks = cpf_marks_from(tries, start); marks; marks &= marks - 1) {
            const uint32_t at = start + (uint32_t)__builtin_ctzll(marks);
            if (at >= end)
                break;
            const int32_t candidate = cpf_particle_for(tries->words[at], job->weights->count);
            *place = at + 2;
            if (cpf_accepts(tries, tries->words[at + 1], candidate))
                return candidate;
        }
    }
    *place = end + 1;
    return cpf_find_ancestor(job->cumulative, job->weights->count,
                             cpf_share_of(tries->words[end], cpf_total_weight(job)));
}

/* Fills slots for as long as they begin before `end`. Returns the next slot. */
static inline int32_t cpf_follow_marks(const cpf_tries *shared, int32_t slot, uint32_t *start,
                                       uint32_t end) {
    const cpf_tries tries = *shared;
    const int32_t n = tries.job->n, count = tries.job->weights->count;
    const uint32_t tries_own = n == count;
    uint32_t place = *start;
    for (; slot < n && place < end; slot++) {
        const uint32_t keeps =
            tries_own ? 0 - (uint32_t)cpf_accepts(&tries, tries.words[place], slot) : 0;
        const uint32_t from = place + tries_own;
        const uint64_t marks = cpf_marks_from(&tries, from);
        const uint32_t at = from + (uint32_t)__builtin_ctzll(marks | UINT64_C(1) << CPF_WINDOW);
        const int32_t candidate = cpf_particle_for(tries.words[at], count);
        if (keeps | ((marks != 0) & cpf_accepts(&tries, tries.words[at + 1], candidate))) {
            tries.job->ancestors[slot] = candidate ^ ((candidate ^ slot) & (int32_t)keeps);
            place = (at + 2) ^ (((at + 2) ^ from) & keeps);
        } else {
            *start = from;
            tries.job->ancestors[slot] = cpf_try_on(shared, start, CPF_MOST_TRIES - tries_own);
            place = *start;
        }
    }
    *start = place;
    return slot;
}

/* A wave's last block is there to be looked ahead into, and is the next one's first. */
typedef struct {
    cpf_tries ahead, behind;
    int32_t slot;
    uint32_t place; /* of the slot's first word, in the first block of the wave behind */
} cpf_waves;

CPF_TASK(cpf_mark_and_follow) {
    cpf_waves *waves = context;
    if (first == 0) {
        waves->slot = cpf_follow_marks(&waves->behind, waves->slot, &waves->place,
                                       (uint32_t)(waves->behind.n_blocks - 1) * CPF_BLOCK);
        waves->place %= CPF_BLOCK;
        if (waves->slot == waves->ahead.job->n)
            return 0;
    }
    cpf_mark_tries(waves->ahead, first, end);
    return 0;
}

static inline void cpf_fast_rejection(cpf_resampling *job) {
    enum { MOST_BLOCKS = 256, ROOM_A_BLOCK = CPF_BLOCK + CPF_BLOCK / 32 };
    const int32_t count = job->weights->count, room_for_limits = cpf_padded(count) / 2;
    const int64_t fitting = (cpf_scratch_size(count, job->n) - room_for_limits) / 2 / ROOM_A_BLOCK;
    const int32_t most = fitting < MOST_BLOCKS ? (int32_t)fitting : MOST_BLOCKS;
    cpf_tries tries = {.job = job,
                       .largest = cpf_largest_weight(job),
                       .limits = (uint16_t *)job->scratch,
                       .n_blocks = 1};
    tries.limits[0] = UINT16_MAX;
    cpf_each_block(job, cpf_set_limits, &tries, count, CPF_LIGHT_CLAIM);

    const double words_a_slot = 2 * (double)tries.largest * count / (double)cpf_total_weight(job);
    cpf_waves waves = {tries, tries, 0, 0};
    for (int side = 0; waves.slot < job->n; side = !side) {
        const double wanted =
            words_a_slot * (job->n - waves.slot) / CPF_BLOCK - waves.behind.n_blocks;
        waves.ahead.words = (uint32_t *)job->scratch + room_for_limits + side * most * ROOM_A_BLOCK;
        waves.ahead.marks = (uint8_t *)(waves.ahead.words + most * CPF_BLOCK);
        waves.ahead.first_block = waves.behind.first_block + (uint32_t)waves.behind.n_blocks - 1;
        waves.ahead.n_blocks = wanted < 0 ? 2 : wanted + 3 < most ? (int32_t)wanted + 3 : most;
        cpf_team_run(job->team, cpf_mark_and_follow, &waves, waves.ahead.n_blocks,
                     CPF_LIGHT_CLAIM / 2);
        waves.behind = waves.ahead;
    }
}

#endif
