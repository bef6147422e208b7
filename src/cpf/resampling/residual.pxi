"""Residual resampling: whole copies first, then multinomial draws on what is left."""


cdef class Residual(Resampler):
    """Gives floor(N w) copies, and draws the rest in proportion to N w - floor(N w)."""

    name = "residual"

    cdef void draw(self, cpf_resampling* job) noexcept nogil:
        self.doubles.residual(job)
