"""Keeps Python code from reaching an object's buffers before they exist or while they change."""

from cpf.core.signatures import ConstructorSignature


cdef class Guarded:
    __signature__ = ConstructorSignature()

    # The flags need no lock: they are read and written only with the GIL held.

    cdef int begin_construction(self) except -1:
        if self.started:
            raise RuntimeError(f"a {type(self).__name__} is built only once; make a new one")
        self.started = True
        return 0

    cdef int check_built(self) except -1:
        if not self.ready:
            raise RuntimeError(f"this {type(self).__name__} is not initialised")
        return 0

    cdef int check(self) except -1:
        self.check_built()
        if self.busy:
            raise RuntimeError(
                f"this {type(self).__name__} is in use by another thread, or by a call that led "
                "to this one: give each thread its own, or hold a lock"
            )
        return 0

    cdef int enter(self) except -1:
        self.check()
        self.busy = True
        return 0

    cdef void leave(self) noexcept:
        self.busy = False
