"""Reads a scan without allocating, from the arrays, tuples and lists that ROS and drivers give."""

cimport numpy as cnp
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check

from cpf.core._core cimport Buffer
from cpf.core.kernels cimport Kernels, set_real

import array

from cpf.core.validation import as_floats

cnp.import_array()

cdef object PLAIN_ARRAY = array.array


cdef Py_ssize_t copy_floats(
    const Kernels* kernels, const char* item, Py_ssize_t n, Py_ssize_t stride, bint is_double,
    Buffer out,
) noexcept:
    cdef Py_ssize_t i
    if n * kernels.real_size <= out.nbytes:
        for i in range(n):
            set_real(kernels, out.data, i, (<double*>item)[0] if is_double else (<float*>item)[0])
            item += stride
    return n


cdef Py_ssize_t read_ndarray(const Kernels* kernels, cnp.ndarray ranges, Buffer out) noexcept:
    cdef int kind = cnp.PyArray_TYPE(ranges)
    if cnp.PyArray_NDIM(ranges) != 1:
        return -1
    return copy_floats(
        kernels, <char*>cnp.PyArray_DATA(ranges), cnp.PyArray_DIM(ranges, 0),
        cnp.PyArray_STRIDE(ranges, 0), kind == cnp.NPY_FLOAT64, out,
    )


cdef Py_ssize_t read_plain_array(const Kernels* kernels, ranges, Buffer out) except -2:
    cdef Py_buffer view
    cdef Py_ssize_t n = -1
    PyObject_GetBuffer(ranges, &view, PyBUF_RECORDS_RO)
    if view.format[0] == c"f" or view.format[0] == c"d":
        n = copy_floats(
            kernels, <char*>view.buf, view.shape[0], view.itemsize, view.format[0] == c"d", out
        )
    PyBuffer_Release(&view)
    return n


cdef Py_ssize_t read_sequence(const Kernels* kernels, ranges, Buffer out) except -2:
    cdef Py_ssize_t i, n = len(ranges)
    if n * kernels.real_size <= out.nbytes:
        for i in range(n):
            item = ranges[i]
            if not PyFloat_Check(item):
                return -1
            set_real(kernels, out.data, i, PyFloat_AS_DOUBLE(item))
    return n


cdef Py_ssize_t read_ranges(const Kernels* kernels, ranges, Buffer out) except -1:
    """Copies a scan, and returns its length. One that is too long for `out` is only measured."""
    cdef Py_ssize_t n = -1
    if is_float_array(ranges):
        n = read_ndarray(kernels, <cnp.ndarray>ranges, out)
    elif type(ranges) is PLAIN_ARRAY:
        n = read_plain_array(kernels, ranges, out)
    elif type(ranges) is list or type(ranges) is tuple:
        n = read_sequence(kernels, ranges, out)
    if n < 0:
        converted = as_floats(ranges, "ranges")
        if converted.ndim != 1:
            raise ValueError(f"ranges must have shape (n,), not {converted.shape}")
        n = read_ndarray(kernels, <cnp.ndarray?>converted, out)
    return n


cdef Py_ssize_t read_pairs(const Kernels* kernels, points, Buffer out) except -1:
    """As `read_ranges`, for rows of (x, y)."""
    cdef cnp.ndarray rows
    cdef Py_ssize_t i, j
    if not is_float_array(points):
        points = as_floats(points, "points")
        if points.shape == (0,):
            return 0
    rows = points
    if cnp.PyArray_NDIM(rows) != 2 or cnp.PyArray_DIM(rows, 1) != 2:
        raise ValueError(f"points must have shape (n, 2), not {points.shape}")
    cdef bint is_double = cnp.PyArray_TYPE(rows) == cnp.NPY_FLOAT64
    cdef Py_ssize_t n = cnp.PyArray_DIM(rows, 0)
    cdef void* item
    if 2 * n * kernels.real_size <= out.nbytes:
        for i in range(n):
            for j in range(2):
                item = cnp.PyArray_GETPTR2(rows, i, j)
                set_real(
                    kernels, out.data, 2 * i + j,
                    (<double*>item)[0] if is_double else (<float*>item)[0],
                )
    return n


cdef bint is_float_array(points) noexcept:
    if not cnp.PyArray_CheckExact(points) or not cnp.PyArray_ISBEHAVED_RO(<cnp.ndarray>points):
        return False
    return cnp.PyArray_TYPE(<cnp.ndarray>points) in (cnp.NPY_FLOAT64, cnp.NPY_FLOAT32)
