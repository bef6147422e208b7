"""Multinomial resampling: independent draws, in random order or sorted."""


cdef class Multinomial(Resampler):
    """Independent draws in random order."""

    name = "multinomial"

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        self.doubles.multinomial(job)


cdef class OrderedMultinomial(Resampler):
    """The same offspring distribution, with the ancestors sorted."""

    name = "multinomial_ordered"

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        self.doubles.multinomial_ordered(job)
