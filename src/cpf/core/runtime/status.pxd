# Code that runs without the GIL reports failure as a positive status, and 0 for success.

cdef int status_for(error_type, str message) except -1
cdef int defer_exception(error) except -1
cdef int raise_status(int status) except -1
