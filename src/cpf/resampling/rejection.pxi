"""Rejection resampling (Murray, Lee and Jacob): accept with a weight's share of the largest."""


cdef class Rejection(Resampler):
    """Unbiased. Each slot tries its own particle first, so even weights change nothing."""

    name = "rejection"

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        self.doubles.rejection(job)
