/* xoshiro128++ in lanes, and the uniform and normal numbers made from its words.
 *
 * No generator state outlives a pass over the cloud: each block seeds its lanes from
 * (seed, stream, block, lane), so results depend on neither thread count nor history. */
#ifndef CPF_RANDOM_H
#define CPF_RANDOM_H

#include "cpf_xoshiro.h"

enum { CPF_LANES = 8 };

/* Raw words that are drawn at a time. No result depends on it; firmware has little stack. */
#if defined(CPF_WIDTH) && !defined(CPF_PATH)
enum { CPF_READY_WORDS = CPF_GROUP };
#else
enum { CPF_READY_WORDS = 2 * CPF_GROUP };
#endif

/* Each block has one set of lanes for normals and one for uniforms and raw words. */
enum { CPF_NORMAL_LANES, CPF_UNIFORM_LANES };

typedef struct {
    uint32_t state[4][CPF_LANES];
} cpf_rng;

/* Reads a stream's raw words in order: word j is word j % 256 of block j / 256. */
typedef struct {
    cpf_key key;
    cpf_rng rng;
    uint32_t block, place; /* of the next word */
    uint32_t ready[CPF_READY_WORDS];
} cpf_words;

static inline void cpf_open_words(cpf_words *words, cpf_key key) {
    words->key = key;
    words->block = words->place = 0;
}

/* The finaliser of MurmurHash3. */
static inline uint32_t cpf_mix32(uint32_t z) {
    z = (z ^ (z >> 16)) * UINT32_C(0x85ebca6b);
    z = (z ^ (z >> 13)) * UINT32_C(0xc2b2ae35);
    return z ^ (z >> 16);
}

/* Maps a word to [0, range), as floor(word * range / 2^32). */
static inline uint64_t cpf_scale_word(uint32_t word, uint64_t range) {
    return (range >> 32) * word + (((range & UINT32_MAX) * word) >> 32);
}

#ifdef CPF_WIDTH
#include "cpf_math.h"

static inline void cpf_seed(cpf_rng *restrict rng, const cpf_key *restrict key, uint32_t block,
                            uint32_t lane_set) {
    uint32_t first = (2 * block + lane_set) * CPF_LANES;
    CPF_KEEP_LOOP
    for (uint32_t lane = 0; lane < CPF_LANES; lane++) {
        uint32_t tag = cpf_mix32(first + lane);
        for (int i = 0; i < 4; i++)
            rng->state[i][lane] = cpf_mix32(key->word[i] + tag);
    }
}

#ifndef cpf_draw_rounds
CPF_INLINE uint32_t cpf_next(cpf_rng *rng, int lane) {
    return cpf_xoshiro(&rng->state[0][lane], &rng->state[1][lane], &rng->state[2][lane],
                       &rng->state[3][lane]);
}

/* A round takes two words from each lane, which make a group. */
CPF_INLINE void cpf_draw_rounds(cpf_rng *restrict rng, uint32_t *restrict words, int32_t rounds) {
    for (int32_t round = 0; round < rounds; round++, words += CPF_GROUP) {
        CPF_KEEP_LOOP
        for (int lane = 0; lane < CPF_LANES; lane++) {
            words[lane] = cpf_next(rng, lane);
            words[CPF_LANES + lane] = cpf_next(rng, lane);
        }
    }
}
#endif

/* Word i comes from lane i % 8. Writes cpf_padded(count) words. */
static inline void cpf_draw_words(cpf_rng *rng, uint32_t *words, int32_t count) {
    cpf_draw_rounds(rng, words, cpf_padded(count) / CPF_GROUP);
}

CPF_OUTLINE void cpf_refill_words(cpf_words *words) {
    if (words->place == CPF_BLOCK) {
        words->block++;
        words->place = 0;
    }
    if (words->place == 0)
        cpf_seed(&words->rng, &words->key, words->block, CPF_UNIFORM_LANES);
    cpf_draw_words(&words->rng, words->ready, CPF_READY_WORDS);
}

CPF_INLINE uint32_t cpf_next_word(cpf_words *words) {
    if (words->place % CPF_READY_WORDS == 0)
        cpf_refill_words(words);
    return words->ready[words->place++ % CPF_READY_WORDS];
}

/* A whole number in [0, limit). */
static inline uint64_t cpf_next_below(cpf_words *words, uint64_t limit) {
    return cpf_scale_word(cpf_next_word(words), limit);
}

/* In the open interval (0, 1), exactly. */
CPF_INLINE cpf_real cpf_uniform(uint32_t word) {
#if CPF_WIDTH == 32
    return ((float)(int32_t)(word >> 9) + 0.5f) * 0x1p-23f;
#else
    return ((double)(int32_t)(word ^ UINT32_C(0x80000000)) + (0x1p31 + 0.5)) * 0x1p-32;
#endif
}

/* Box-Muller's radius is sqrt(-2 log(u)), with u from the top 31 bits of a word. This splits u into
 * 2^n (1 + s) / (1 - s), and returns n. */
CPF_INLINE cpf_real cpf_radius_reduce(uint32_t word, cpf_real *s) {
    cpf_real m, n = cpf_split_exponent((cpf_real)(int32_t)(word >> 1) + CPF_R(0.5), 31, &m);
    *s = (m - 1) / (m + 1);
    return n;
}

#define CPF_RADIUS_SQUARED(s, n, z, z2)                                                            \
    ((n) * (-2 * CPF_LN2) +                                                                        \
     (s) * CPF_BY_WIDTH(CPF_POLY3(RADIUS, z, z2, 0, 1, 2),                                         \
                        CPF_POLY_LONG(RADIUS, z, z2, CPF_POLY3(RADIUS, z, z2, 4, 5, 6))))

CPF_INLINE cpf_real cpf_radius_finish(cpf_real s, cpf_real n) {
    cpf_real z = s * s, z2 = z * z;
    return cpf_sqrt(CPF_RADIUS_SQUARED(s, n, z, z2));
}

/* The low 30 bits give an angle within an eighth of a turn of zero, so no reduction is needed. */
CPF_INLINE cpf_real cpf_small_angle(uint32_t word) {
    return (cpf_real)(int32_t)(word << 2) * (CPF_PI * CPF_R(0x1p-33));
}

/* Box-Muller's two normals. Bit 30 mirrors the angle in the diagonal, and bit 31 adds half a turn.
 */
CPF_INLINE void cpf_normal_pair(cpf_real radius, cpf_real sine, cpf_real cosine, uint32_t word,
                                cpf_real *first, cpf_real *second) {
    cpf_bits top = (cpf_bits)word << (CPF_WIDTH - 32);
    cpf_real length = cpf_from_bits(cpf_to_bits(radius) ^ (top & CPF_SIGN_BIT));
    cpf_real along = length * cosine, across = length * sine;
    int mirrored = ((top << 1) & CPF_SIGN_BIT) != 0;
    *first = mirrored ? across : along;
    *second = mirrored ? along : across;
}

/* Fills `n_columns` columns of `count` normals. A round serves one group of one column, and the
 * rounds go group by group, so a block may be drawn in pieces of any number of groups. */
#ifndef CPF_PATH /* the library's is in vectors */
static inline void cpf_draw_normals(cpf_rng *rng, cpf_real *restrict columns, ptrdiff_t stride,
                                    int32_t n_columns, int32_t count) {
    for (int32_t first = 0; first < count; first += CPF_GROUP)
        for (int32_t column = 0; column < n_columns; column++)
            for (int lane = 0; lane < CPF_LANES; lane++) {
                const uint32_t radius_word = cpf_next(rng, lane), angle_word = cpf_next(rng, lane);
                const cpf_real angle = cpf_small_angle(angle_word);
                cpf_real s, n = cpf_radius_reduce(radius_word, &s);
                cpf_real *pair = columns + column * stride + first + lane;
                cpf_normal_pair(cpf_radius_finish(s, n), cpf_sin_core(angle), cpf_cos_core(angle),
                                angle_word, pair, pair + CPF_LANES);
            }
}
#endif

/* The same order for uniforms: a round gives the 16 words of one group of one column. */
static inline void cpf_draw_uniforms(cpf_rng *rng, cpf_real *restrict columns, ptrdiff_t stride,
                                     int32_t n_columns, int32_t count) {
    uint32_t words[CPF_GROUP];
    for (int32_t first = 0; first < count; first += CPF_GROUP) {
        for (int32_t column = 0; column < n_columns; column++) {
            cpf_draw_words(rng, words, CPF_GROUP);
            CPF_KEEP_LOOP
            for (int i = 0; i < CPF_GROUP; i++)
                columns[column * stride + first + i] = cpf_uniform(words[i]);
        }
    }
}

#endif
#endif
