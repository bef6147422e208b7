"""The random words and the weights inside a step, for test vectors."""

from libc.stdint cimport int32_t, uint32_t, uint64_t

from cpf.core.kernels cimport (
    CPF_BLOCK,
    CPF_LOG_TOTAL,
    cpf_block_count,
    cpf_block_size,
    cpf_key,
    cpf_make_key,
    cpf_padded,
    cpf_rng,
    get_real,
)

import numpy as np

from cpf.core.validation import MAX_PARTICLES, check_integer, check_memory


def stream_key(uint64_t seed, uint64_t stream):
    cdef cpf_key key = cpf_make_key(seed, stream)
    return np.array([key.word[0], key.word[1], key.word[2], key.word[3]], np.uint32)


def stream_words(uint64_t seed, uint64_t stream, uint32_t lane_set, count, per_particle):
    """The words that a pass takes from one set of lanes, in order, padding included."""
    cdef int32_t block, n = check_integer(count, "count", 1, MAX_PARTICLES)
    cdef Py_ssize_t each = check_integer(per_particle, "per_particle", 1, 2**20)
    cdef const Kernels* kernels = kernels_for(np.dtype(np.float64))
    cdef cpf_key key = cpf_make_key(seed, stream)
    cdef cpf_rng rng
    check_memory(4 * each * cpf_padded(n), "the random words")
    cdef Buffer words = Buffer(each * cpf_padded(n), np.uint32)
    for block in range(cpf_block_count(n)):
        kernels.seed(&rng, &key, block, lane_set)
        kernels.draw_words(
            &rng, <uint32_t*>words.data + each * block * CPF_BLOCK,
            each * cpf_padded(cpf_block_size(n, block)),
        )
    return words.array.copy()


def log_total(log_weights):
    """The log of the weights' sum, in their dtype."""
    cdef Weights weights = weights_from_logs(log_weights)
    return log_weights.dtype.type(get_real(weights.kernels, weights.c.summary, CPF_LOG_TOTAL))
