cdef class Filter(Persistent):
    # For __init__, in this order: setup(), any buffers and programs, start().
    cdef int setup(self, model, dtype, seed, dict options, int mean_size=*) except -1
    cdef int start(self) except -1
