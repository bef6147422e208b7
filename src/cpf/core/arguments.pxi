"""Reads the arguments of a step straight from the caller's objects."""

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.long cimport PyLong_AsDouble, PyLong_CheckExact
from libc.math cimport NAN, isinf, isnan
from libc.stdint cimport int32_t, int64_t

from cpf.core.kernels cimport get_real, real_at, set_real

from cpf.core.validation import as_floats, as_vector

cnp.import_array()


cdef extern from "numpy/arrayscalars.h":
    """
    #define cpf_is_float32(value) PyArray_IsScalar(value, Float)
    #define cpf_float32_value(value) PyArrayScalar_VAL(value, Float)
    """
    bint cpf_is_float32(object value)
    float cpf_float32_value(object value)


cdef bint read_number(const Kernels* kernels, value, void* out, int i) except -1:
    if PyFloat_Check(value):
        set_real(kernels, out, i, PyFloat_AS_DOUBLE(value))
    elif PyLong_CheckExact(value):
        set_real(kernels, out, i, PyLong_AsDouble(value))
    elif cpf_is_float32(value):
        set_real(kernels, out, i, cpf_float32_value(value))
    else:
        return False
    return True


cdef bint read_array(const Kernels* kernels, cnp.ndarray array, int size, void* out) noexcept:
    cdef int i, kind = cnp.PyArray_TYPE(array), ndim = cnp.PyArray_NDIM(array)
    cdef char* item = <char*>cnp.PyArray_DATA(array)
    if ndim > 1 or not cnp.PyArray_ISBEHAVED_RO(array):
        return False
    if (cnp.PyArray_DIM(array, 0) if ndim else 1) != size:
        return False
    for i in range(size):
        if kind == cnp.NPY_FLOAT64:
            set_real(kernels, out, i, (<double*>item)[0])
        elif kind == cnp.NPY_FLOAT32:
            set_real(kernels, out, i, (<float*>item)[0])
        elif kind == cnp.NPY_INT64:
            set_real(kernels, out, i, (<int64_t*>item)[0])
        elif kind == cnp.NPY_INT32:
            set_real(kernels, out, i, (<int32_t*>item)[0])
        else:
            return False
        item += cnp.PyArray_STRIDE(array, 0) if ndim else 0
    return True


cdef bint read_plain(const Kernels* kernels, value, int size, void* out) except -1:
    cdef int i
    if cnp.PyArray_CheckExact(value):
        return read_array(kernels, <cnp.ndarray>value, size, out)
    if type(value) is not list and type(value) is not tuple:
        return size == 1 and read_number(kernels, value, out, 0)
    if len(value) != size:
        return False
    for i in range(size):
        if not read_number(kernels, value[i], out, i):
            return False
    return True


cdef int read_vector(
    const Kernels* kernels, value, str name, int size, bint may_be_missing, void* out
) except -1:
    cdef int i, n_missing = 0
    cdef double entry
    if not read_plain(kernels, value, size, out):
        read_array(kernels, as_vector(value, name, size), size, out)
    for i in range(size):
        entry = get_real(kernels, out, i)
        if isinf(entry) or (isnan(entry) and not may_be_missing):
            raise ValueError(
                f"{name} must be finite in float{8 * kernels.real_size}, but is {value!r}"
                + ("; use NaN for a missing value" if may_be_missing else "")
            )
        n_missing += isnan(entry) != 0
    return n_missing


cdef bint read_detection(const Kernels* kernels, value, int row, int width, void* out) except -1:
    cdef int i
    if not cnp.PyArray_CheckExact(value):
        return read_plain(kernels, value[row], width, out)
    cdef cnp.ndarray array = <cnp.ndarray>value
    cdef int ndim = cnp.PyArray_NDIM(array)
    if cnp.PyArray_TYPE(array) != cnp.NPY_FLOAT64 or not cnp.PyArray_ISBEHAVED_RO(array):
        return False
    if ndim > 2 or (cnp.PyArray_DIM(array, 1) if ndim == 2 else 1) != width:
        return False
    cdef char* first = <char*>cnp.PyArray_DATA(array) + row * cnp.PyArray_STRIDE(array, 0)
    for i in range(width):
        set_real(kernels, out, i, (<double*>(first + i * cnp.PyArray_STRIDE(array, ndim - 1)))[0])
    return True


cdef bint read_plain_scan(const Kernels* kernels, value, int most, int width, void* out) except -1:
    cdef int row, i, n_missing, count = 0
    cdef bint is_array = cnp.PyArray_CheckExact(value) and cnp.PyArray_NDIM(<cnp.ndarray>value)
    if not (is_array or type(value) is list or type(value) is tuple) or len(value) > most:
        return False
    for row in range(len(value)):
        if not read_detection(kernels, value, row, width, real_at(kernels, out, 1 + count * width)):
            return False
        n_missing = 0
        for i in range(1 + count * width, 1 + (count + 1) * width):
            if isinf(get_real(kernels, out, i)):
                return False
            n_missing += isnan(get_real(kernels, out, i)) != 0
        count += n_missing < width
    set_real(kernels, out, 0, count)
    for i in range(1 + count * width, 1 + most * width):
        set_real(kernels, out, i, NAN)
    return True


cdef int read_scan(const Kernels* kernels, value, layout, int most, int width, void* out) except -1:
    if not read_plain_scan(kernels, value, most, width, out):
        read_vector(kernels, layout.pack(as_floats(value, "y"), "y"), "y", layout.size, True, out)
    return 0
