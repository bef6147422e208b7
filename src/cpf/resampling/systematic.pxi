"""Systematic resampling: one draw places a comb of evenly spaced points."""

from libc.stdint cimport int32_t, uint64_t

from cpf.core._core cimport cpf_team_run
from cpf.core.kernels cimport cpf_block_count
from cpf.core.streams cimport Words, next_below, open_words

cdef enum:
    CHUNK = 8  # blocks that a thread claims at a time


cdef struct Comb:
    const Resampling* job
    uint64_t offset, spacing


cdef class Systematic(Resampler):
    """The fastest resampler. A particle gets its expected number of copies, rounded up or down."""

    name = "systematic"

    cdef void choose(self, const Resampling* job) noexcept nogil:
        cdef Words words
        cdef Comb comb
        open_words(&words, job.kernels, job.key)
        comb.job = job
        comb.spacing = job.kernels.tally_weights(job.weights) // job.n
        comb.offset = next_below(&words, comb.spacing)
        cpf_team_run(job.team, comb_blocks, &comb, cpf_block_count(job.weights.count), CHUNK)


cdef int comb_blocks(void* context, int _worker, int32_t first, int32_t end) noexcept nogil:
    cdef const Comb* comb = <Comb*>context
    cdef const Resampling* job = comb.job
    job.kernels.comb_blocks(
        job.weights, first, end, comb.offset, comb.spacing, job.n, job.ancestors
    )
    return 0
