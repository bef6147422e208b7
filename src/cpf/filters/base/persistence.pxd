cdef class Persistent(Viewable):
    cdef readonly dict _options  # the constructor's keywords, in a form that pickles

    # Calls change(the state before), and puts that state back if it raises.
    cdef int replace_state(self, change) except -1
