from libc.stdint cimport uint32_t, uint64_t

from cpf.core.kernels cimport (
    CPF_BLOCK,
    CPF_UNIFORM_LANES,
    Kernels,
    cpf_key,
    cpf_make_key,
    cpf_rng,
    cpf_scale_word,
)


# The whole random state of a filter.
cdef struct Streams:
    uint64_t seed
    uint64_t used


# Reads a stream's raw words in order: word j is word j % 256 of block j // 256.
cdef struct Words:
    const Kernels* kernels
    cpf_key key
    cpf_rng rng
    uint64_t position
    uint32_t ready[32]


cdef inline cpf_key next_stream(Streams* streams) noexcept nogil:
    streams.used += 1
    return cpf_make_key(streams.seed, streams.used - 1)


cdef inline void open_words(Words* words, const Kernels* kernels, cpf_key key) noexcept nogil:
    words.kernels = kernels
    words.key = key
    words.position = 0


cdef inline uint32_t next_word(Words* words) noexcept nogil:
    cdef uint64_t position = words.position
    if position % 32 == 0:
        if position % CPF_BLOCK == 0:
            words.kernels.seed(&words.rng, &words.key, position // CPF_BLOCK, CPF_UNIFORM_LANES)
        words.kernels.draw_words(&words.rng, words.ready, 32)
    words.position = position + 1
    return words.ready[position % 32]


cdef inline uint64_t next_below(Words* words, uint64_t limit) noexcept nogil:
    return cpf_scale_word(next_word(words), limit)


cdef inline double next_uniform(Words* words) noexcept nogil:
    return (next_word(words) + 0.5) * (1.0 / 4294967296.0)
