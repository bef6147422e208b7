from libc.stdint cimport uint64_t

from cpf.core.kernels cimport cpf_key, cpf_make_key


# The whole random state of a filter.
cdef struct Streams:
    uint64_t seed
    uint64_t used


cdef inline cpf_key next_stream(Streams* streams) noexcept nogil:
    streams.used += 1
    return cpf_make_key(streams.seed, streams.used - 1)
