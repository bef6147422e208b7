"""Resampling outside a filter."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core._core cimport Buffer, Weights, weights_from_logs
from cpf.core.kernels cimport cpf_key, cpf_make_key, cpf_open_words

import numpy as np

from cpf.core.validation import MAX_PARTICLES, as_weights, check_integer, check_seed


def resample(weights, method="systematic", n=None, seed=None, *, return_weights=False):
    """Choose ancestors in proportion to their weights.

    Parameters
    ----------
    weights : array_like, shape (N,)
        Finite and not negative. They need not be normalised.
    method : str or cpf.resampling.Resampler
        "systematic", "stratified", "multinomial", "multinomial_ordered", "residual", "evolutive",
        "metropolis" or "rejection".
    n : int, optional
        How many to choose; N by default.
    seed : int, optional
        None takes entropy.
    return_weights : bool
        Also return the offspring's weights, which are equal for every method but "evolutive".

    Returns
    -------
    ndarray of intp, shape (n,)
        Indices into `weights`. A particle of zero weight is never chosen.
    """
    cdef Resampler resampler = as_resampler(method, "method")
    weights = as_weights(weights)
    n = len(weights) if n is None else check_integer(n, "n", 1, MAX_PARTICLES)
    if resampler.keeps_weights and n != len(weights):
        raise ValueError(f"{resampler.name} resampling keeps the count: n must be {len(weights)}")
    cdef Weights source = Weights(len(weights), weights.dtype)
    source.assign(weights)
    cdef Buffer offspring = Buffer(n if resampler.keeps_weights else 0, weights.dtype)
    ancestors = run_resampler(resampler, source, n, cpf_make_key(check_seed(seed), 0), offspring)
    chosen = ancestors.astype(np.intp)
    if not return_weights:
        return chosen
    if not resampler.keeps_weights:
        return chosen, np.full(n, 1.0 / n)
    source.kernels.exp(offspring.data, n, offspring.data)
    return chosen, offspring.array / offspring.array.sum()


def inspect_resampling(Resampler resampler not None, log_weights, uint64_t seed, uint64_t stream):
    """The integer weights, the ancestors, and the offspring's log weights unless they are equal."""
    cdef Weights source = weights_from_logs(log_weights)
    cdef int32_t n = source.c.count
    cdef Buffer cumulative = Buffer(n, np.uint64), offspring = Buffer(n, log_weights.dtype)
    source.kernels.cumulate(&source.c, <uint64_t*>cumulative.data, NULL)
    integers = np.diff(cumulative.array, prepend=np.uint64(0))
    ancestors = run_resampler(resampler, source, n, cpf_make_key(seed, stream), offspring)
    return integers, ancestors, offspring.array if resampler.keeps_weights else None


cdef run_resampler(Resampler resampler, Weights source, int32_t n, cpf_key key, Buffer offspring):
    """Returns the ancestors. A resampler that keeps weights writes their logs to `offspring`."""
    cdef Buffer ancestors = Buffer(n, np.int32), cumulative = Buffer(source.c.count, np.uint64)
    cdef Buffer scratch = resampler.make_scratch(source.c.count, n)
    cdef cpf_resampling job
    job.weights, job.n, job.team, job.scratch = &source.c, n, NULL, <int32_t*>scratch.data
    job.ancestors, job.cumulative = <int32_t*>ancestors.data, <uint64_t*>cumulative.data
    cpf_open_words(&job.words, key)
    with nogil:
        resampler.choose(source.kernels, &job)
        resampler.reweigh(source.kernels, &job, offspring.data)
    return ancestors.array
