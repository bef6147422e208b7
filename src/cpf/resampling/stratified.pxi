"""Stratified resampling: one draw in each of n equal strata."""


cdef class Stratified(Resampler):
    """Never has more variance than multinomial resampling, whatever the order of the particles."""

    name = "stratified"

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        self.doubles.stratified(job)
