"""Multinomial resampling: independent draws, by binary search or from ordered uniforms."""


cdef class Multinomial(Resampler):
    """Independent draws in random order, each by binary search: O(N log N)."""

    name = "multinomial"

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        self.doubles.multinomial(job)


cdef class OrderedMultinomial(Resampler):
    """The same offspring distribution in O(N), with the ancestors sorted."""

    name = "multinomial_ordered"

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        self.doubles.multinomial_ordered(job)
