"""The values inside a step, from the kernels that the filters themselves run."""

from libc.stdint cimport int32_t, uint32_t, uint64_t

from cpf.core._core cimport Buffer, Weights, kernels_for, raise_status, weigh
from cpf.core.kernels cimport (
    CPF_BLOCK,
    CPF_LOG_TOTAL,
    Kernels,
    cpf_block_count,
    cpf_block_size,
    cpf_key,
    cpf_make_key,
    cpf_padded,
    cpf_rng,
    get_real,
)

import numpy as np

from cpf.core.validation import MAX_PARTICLES, check_dtype, check_integer, check_memory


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


cdef Weights weights_from(log_weights):
    count = check_integer(len(log_weights), "the number of weights", 1, MAX_PARTICLES)
    cdef Weights weights = Weights(count, check_dtype(log_weights.dtype))
    weights.columns.array[0, :count] = log_weights
    raise_status(weigh(weights.kernels, &weights.c))
    return weights


def log_total(log_weights):
    """The log of the weights' sum, in their dtype."""
    cdef Weights weights = weights_from(log_weights)
    return log_weights.dtype.type(get_real(weights.kernels, weights.c.summary, CPF_LOG_TOTAL))


def resampling(Resampler resampler not None, log_weights, uint64_t seed, uint64_t stream):
    """The integer weights, the ancestors, and the offspring's log weights unless they are equal."""
    cdef Weights weights = weights_from(log_weights)
    cdef int32_t n = weights.c.count
    cdef Buffer ancestors = Buffer(cpf_padded(n), np.int32), cumulative = Buffer(n, np.uint64)
    cdef Buffer offspring = Buffer(n, log_weights.dtype)
    cdef Resampling job
    job.kernels, job.team, job.weights = weights.kernels, NULL, &weights.c
    job.key, job.n = cpf_make_key(seed, stream), n
    job.ancestors, job.cumulative = <int32_t*>ancestors.data, <uint64_t*>cumulative.data
    job.kernels.cumulate(job.weights, job.cumulative)
    integers = np.diff(cumulative.array, prepend=np.uint64(0))
    resampler.choose(&job)
    if not resampler.keeps_weights:
        return integers, ancestors.array[:n].copy(), None
    resampler.reweigh(&job, offspring.data)
    return integers, ancestors.array[:n].copy(), offspring.array.copy()
