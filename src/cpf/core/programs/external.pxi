"""The two ways out of a traced model: a NumPy callback and a compiled function."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport intptr_t

from cpf.core.kernels cimport CPF_BLOCK, get_real, real_at, set_real

import math

import numpy as np

from cpf.core.validation import as_floats
from cpf.errors import ModelError
from cpf.model.callbacks import signature_of

ctypedef double (*Unary)(double) noexcept nogil
ctypedef double (*UnaryWithData)(double, void*) noexcept nogil
ctypedef double (*Pointwise)(int, double*) noexcept nogil
ctypedef double (*PointwiseWithData)(int, double*, void*) noexcept nogil
ctypedef int (*Batch)(double*, double*, intptr_t, void*) noexcept nogil

cdef enum:
    PYTHON, UNARY, UNARY_WITH_DATA, POINTWISE, POINTWISE_WITH_DATA, BATCH

cdef dict FORMS = {
    "double (double)": UNARY,
    "double (double, void *)": UNARY_WITH_DATA,
    "double (int, double *)": POINTWISE,
    "double (int, double *, void *)": POINTWISE_WITH_DATA,
    "int (double *, double *, intptr_t, void *)": BATCH,
}


@cython.final
cdef class ExternalCall:
    """Arguments and results travel as rows of doubles, one row a particle."""

    def __cinit__(self, call, dtype, int workers):
        self.external = call.external
        self.registers = Buffer(len(call.arguments) + len(call.results), np.int32)
        self.registers.array[:] = call.arguments + call.results
        self.rows = Buffer((workers, CPF_BLOCK * self.registers.shape[0]), np.float64)
        self.c.owner = <void*>self
        self.c.kernels = kernels_for(dtype)
        self.c.n_arguments, self.c.n_results = len(call.arguments), len(call.results)
        self.c.registers = <int32_t*>self.registers.data
        self.c.rows = <double*>self.rows.data
        self.needs_gil = callable(self.external.function)
        if self.needs_gil:
            self.c.form = PYTHON
            return
        name, signature = self.external.name, signature_of(self.external.function)
        if signature not in FORMS:
            raise ModelError(f"{name} has the signature {signature!r}; use one of {list(FORMS)}")
        self.c.form = FORMS[signature]
        if (self.c.form != BATCH and self.c.n_results != 1) or (
            self.c.form <= UNARY_WITH_DATA and self.c.n_arguments != 1
        ):
            raise ModelError(f"{name} is called with sizes that do not fit {signature!r}")
        capsule = tuple.__getitem__(self.external.function, 0)  # as SciPy's own routines do
        self.c.function = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.c.user_data = PyCapsule_GetContext(capsule)
        self.c.failure = status_for(ModelError, f"the compiled function {name} reported failure")

    cdef int call_python(self, int32_t count) except -1:
        memory = self.rows.array[0]
        rows = memory[: count * self.c.n_arguments].reshape(count, self.c.n_arguments)
        arguments, first = [], 0
        for shape in self.external.argument_shapes:
            size = math.prod(shape)
            arguments.append(rows[:, first : first + size].reshape(count, *shape).copy())
            first += size
        name, expected = self.external.name, (count, *self.external.shape)
        result = as_floats(self.external.function(*arguments), f"the result of {name}")
        if result.shape != expected:
            raise ModelError(
                f"{name} returned shape {result.shape} for {count} particles, not {expected}: "
                "return a row for each particle, and give its shape as external(..., shape=)"
            )
        memory[CPF_BLOCK * self.c.n_arguments :][: result.size] = result.ravel()
        return 0


cdef int call_python(const Call* call, int32_t count) noexcept with gil:
    try:
        return (<ExternalCall>call.owner).call_python(count)
    except BaseException as error:
        return defer_exception(error)


cdef int call_compiled(const Call* call, double* rows, double* results, int count) noexcept nogil:
    cdef int i, n = call.n_arguments
    if call.form == BATCH:
        return call.failure if (<Batch>call.function)(rows, results, count, call.user_data) else 0
    for i in range(count):
        if call.form == UNARY:
            results[i] = (<Unary>call.function)(rows[i])
        elif call.form == UNARY_WITH_DATA:
            results[i] = (<UnaryWithData>call.function)(rows[i], call.user_data)
        elif call.form == POINTWISE:
            results[i] = (<Pointwise>call.function)(n, rows + i * n)
        else:
            results[i] = (<PointwiseWithData>call.function)(n, rows + i * n, call.user_data)
    return 0


cdef inline void* place_of(const Call* call, int j, void** columns, void* scalars) noexcept nogil:
    if columns == NULL:
        return real_at(call.kernels, scalars, call.registers[j])
    return columns[call.registers[j]]


cdef int make_call(
    const Call* call, int worker, void** columns, void* scalars, int32_t count
) noexcept nogil:
    cdef int i, j, status, n = call.n_arguments, m = call.n_results
    cdef double* rows = call.rows + <Py_ssize_t>worker * CPF_BLOCK * (n + m)
    cdef double* results = rows + CPF_BLOCK * n
    for j in range(n):
        for i in range(count):
            rows[i * n + j] = get_real(call.kernels, place_of(call, j, columns, scalars), i)
    if call.form == PYTHON:
        status = call_python(call, count)
    else:
        status = call_compiled(call, rows, results, count)
    for j in range(m):
        if call.registers[n + j] >= 0:
            for i in range(count):
                set_real(
                    call.kernels, place_of(call, n + j, columns, scalars), i, results[i * m + j]
                )
    return status
