cdef class Guarded:
    cdef bint started, ready, busy
    cdef object __weakref__

    # __init__ begins with begin_construction() and ends by setting `ready`.
    cdef int begin_construction(self) except -1
    # For the hooks that a call under way uses, which Python can reach too.
    cdef int check_built(self) except -1
    # Passes only if the object is built and no call is under way.
    cdef int check(self) except -1
    # check(), then marks a call as under way until leave().
    cdef int enter(self) except -1
    cdef void leave(self) noexcept
