"""The memory behind one `cpf_weights`."""

cimport cython

from cpf.core.kernels cimport (
    CPF_BLOCK_FIELDS,
    CPF_SUMMARY_FIELDS,
    cpf_block_count,
    cpf_padded,
    cpf_tally,
    real_at,
)

import numpy as np

from cpf.core.validation import MAX_PARTICLES, check_dtype, check_integer


@cython.final
cdef class Weights:
    def __cinit__(self, int count, dtype):
        cdef int n_blocks = cpf_block_count(count)
        self.kernels = kernels_for(dtype)
        self.columns = Buffer((2, cpf_padded(count)), dtype)
        self.blocks = Buffer(CPF_SUMMARY_FIELDS + n_blocks * CPF_BLOCK_FIELDS, dtype)
        self.tallies = Buffer(n_blocks * sizeof(cpf_tally), np.uint8)
        self.nbytes = self.columns.nbytes + self.blocks.nbytes + self.tallies.nbytes
        self.c.log = self.columns.data
        self.c.scaled = real_at(self.kernels, self.columns.data, cpf_padded(count))
        self.c.summary = self.blocks.data
        self.c.blocks = real_at(self.kernels, self.blocks.data, CPF_SUMMARY_FIELDS)
        self.c.tallies = <cpf_tally*>self.tallies.data
        self.c.count = count

    cdef int assign(self, weights) except -1:
        """Takes `c.count` plain weights, as checked by `validation.as_weights`."""
        cdef Buffer logs = Buffer(self.c.count, np.float64)
        logs.array[:] = weights / weights.max()
        kernels_for(logs.dtype).log(logs.data, self.c.count, logs.data)
        self.columns.array[0, : self.c.count] = logs.array
        return raise_status(weigh(self.kernels, &self.c))


cdef Weights weights_from_logs(log_weights):
    count = check_integer(len(log_weights), "the number of weights", 1, MAX_PARTICLES)
    cdef Weights weights = Weights(count, check_dtype(log_weights.dtype))
    weights.columns.array[0, :count] = log_weights
    raise_status(weigh(weights.kernels, &weights.c))
    return weights


cdef int weigh(const Kernels* kernels, const cpf_weights* weights) noexcept nogil:
    cdef int block
    for block in range(cpf_block_count(weights.count)):
        kernels.weigh_block(weights, block)
    return kernels.normalise(weights)
