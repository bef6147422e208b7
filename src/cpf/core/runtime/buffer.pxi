"""Memory of fixed size that is aligned, zeroed, and touched before the first step."""

cimport cython
cimport numpy as cnp
from libc.string cimport memset

import math

import numpy as np

cnp.import_array()


cdef extern from "cpf_memory.h":
    void* cpf_allocate(size_t nbytes)
    void cpf_deallocate(void* memory)


@cython.final
cdef class Buffer:
    """Buffer(shape, dtype). Views keep it alive, and it never moves."""

    def __cinit__(self, shape, dtype):
        self.dtype = np.dtype(dtype)
        self.shape = tuple([int(n) for n in (shape if isinstance(shape, tuple) else (shape,))])
        if self.dtype.kind not in "fiub" or min(self.shape, default=0) < 0:
            raise ValueError(f"no buffer can have shape {shape} and dtype {dtype}")
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        self.data = cpf_allocate(self.nbytes)
        if self.data == NULL:
            raise MemoryError(f"cannot allocate {self.nbytes / 1e6:.0f} MB; use a smaller filter")
        memset(self.data, 0, self.nbytes)

    def __dealloc__(self):
        cpf_deallocate(self.data)

    cdef view(self, bint writeable):
        cdef cnp.npy_intp size = self.nbytes // self.dtype.itemsize
        cdef cnp.ndarray flat = cnp.PyArray_SimpleNewFromData(1, &size, self.dtype.num, self.data)
        cnp.set_array_base(flat, self)
        if not writeable:
            cnp.PyArray_CLEARFLAGS(flat, cnp.NPY_ARRAY_WRITEABLE)
        return flat.reshape(self.shape)

    @property
    def array(self):
        """A writeable view."""
        return self.view(True)


cdef void* array_data(array) except? NULL:
    if not (cnp.PyArray_Check(array) and cnp.PyArray_ISCARRAY_RO(array)):
        raise TypeError("expected a C-contiguous array")
    return cnp.PyArray_DATA(array)
