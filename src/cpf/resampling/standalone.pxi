"""Resampling outside a filter."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core._core cimport Buffer, Weights
from cpf.core.kernels cimport cpf_make_key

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
    cdef Resampling job
    weights = as_weights(weights)
    job.n = len(weights) if n is None else check_integer(n, "n", 1, MAX_PARTICLES)
    if resampler.keeps_weights and job.n != len(weights):
        raise ValueError(f"{resampler.name} resampling keeps the count: n must be {len(weights)}")
    cdef Weights source = Weights(len(weights), weights.dtype)
    cdef Buffer ancestors = Buffer(job.n, np.int32), scratch = Buffer(len(weights), np.float64)
    source.assign(weights)
    job.kernels, job.team, job.weights = source.kernels, NULL, &source.c
    job.key = cpf_make_key(check_seed(seed), 0)
    job.ancestors, job.cumulative = <int32_t*>ancestors.data, <uint64_t*>scratch.data
    with nogil:
        resampler.choose(&job)
    chosen = ancestors.array.astype(np.intp)
    if not return_weights:
        return chosen
    if not resampler.keeps_weights:
        return chosen, np.full(job.n, 1.0 / job.n)
    resampler.reweigh(&job, scratch.data)
    job.kernels.exp(scratch.data, job.n, scratch.data)
    return chosen, scratch.array / scratch.array.sum()
