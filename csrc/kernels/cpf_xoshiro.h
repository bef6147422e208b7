/* The generator, xoshiro128++, and the keys that seed it. */
#ifndef CPF_XOSHIRO_H
#define CPF_XOSHIRO_H

#include "cpf_real.h"

typedef struct {
    uint32_t word[4];
} cpf_key;

/* The output function of SplitMix64. */
static inline uint64_t cpf_mix64(uint64_t z) {
    z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
    return z ^ (z >> 31);
}

/* One-to-one in (seed, stream), so no two streams of any two seeds share a key. */
static inline cpf_key cpf_make_key(uint64_t seed, uint64_t stream) {
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
    uint64_t mixed_seed = cpf_mix64(seed + golden);
    uint64_t low = cpf_mix64(mixed_seed + (stream + 1) * golden);
    uint64_t high = cpf_mix64(low + mixed_seed);
    cpf_key key = {{(uint32_t)low, (uint32_t)(low >> 32), (uint32_t)high, (uint32_t)(high >> 32)}};
    return key;
}

/* The next word, from the four of the state. */
CPF_ALWAYS_INLINE uint32_t cpf_xoshiro(uint32_t *a, uint32_t *b, uint32_t *c, uint32_t *d) {
    uint32_t s0 = *a, s1 = *b, s2 = *c ^ s0, s3 = *d ^ s1, sum = s0 + *d;
    *a = s0 ^ s3;
    *b = s1 ^ s2;
    *c = s2 ^ (s1 << 9);
    *d = (s3 << 11) | (s3 >> 21);
    return ((sum << 7) | (sum >> 25)) + s0;
}

#endif
