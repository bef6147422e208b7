"""Runs a formula once over NumPy arrays, for work outside a filter's step."""

cimport cython
from libc.string cimport memcpy

from cpf.core.kernels cimport cpf_key, cpf_make_key, cpf_padded, real_at

import numpy as np

from cpf.core.validation import MAX_PARTICLES, check_dtype, check_integer


def evaluate_formula(
    formula, count, columns=None, scalars=None, dtype="float64", seed=0, stream=0, checked=True,
    compiled=False,
):
    """The formula's outputs for `count` particles, as an array of shape (count, n_outputs).

    `columns` maps input names to (count, size) arrays, and `scalars` maps them to vectors.
    """
    cdef int status, n = check_integer(count, "count", 0, MAX_PARTICLES)
    cdef cpf_key key = cpf_make_key(seed, stream)
    cdef BlockView view
    dtype = check_dtype(dtype)
    sizes = {name: np.shape(rows)[1] for name, rows in (columns or {}).items()}
    bindings = {name: Buffer(np.size(values), dtype) for name, values in (scalars or {}).items()}
    for name, buffer in bindings.items():
        buffer.array[:] = np.ravel(scalars[name])
    cdef Program program = Program(formula, dtype, bindings, sizes, 1, checked, compiled)
    cdef Buffer source = Buffer((sum(sizes.values()), cpf_padded(n)), dtype)
    cdef Buffer target = Buffer((program.c.n_moved + program.c.weighs, cpf_padded(n)), dtype)
    if sizes:
        source.array[:, :n] = np.hstack([columns[name] for name in sizes]).T
    view.source.data, view.target.data, view.ancestors = source.data, target.data, NULL
    view.source.stride = view.target.stride = cpf_padded(n)
    view.log_weights = real_at(
        program.c.kernels, target.data, program.c.n_moved * view.target.stride
    )
    with nogil:
        status = evaluate(&program.c, view, &key, n)
    raise_status(status)
    return target.array[:, :n].T.copy()


@cython.final
cdef class ScalarFunction:
    """ScalarFunction(outputs, n_inputs)

    A graph over the input "x", called on a vector of float64. Unlike NumPy's elementary functions,
    it gives the same bits on every machine.
    """

    cdef Program program
    cdef object inputs
    cdef Py_ssize_t n_outputs

    def __cinit__(self, outputs, int n_inputs):
        cdef Buffer inputs = Buffer(n_inputs, np.float64)
        self.program = Program(list(outputs), inputs.dtype, {"x": inputs})
        self.inputs, self.n_outputs = inputs.array, len(outputs)

    def __call__(self, values):
        self.inputs[:] = values
        raise_status(prepare(&self.program.c))
        outputs = np.empty(self.n_outputs)
        memcpy(array_data(outputs), self.program.c.scalars, self.n_outputs * sizeof(double))
        return outputs
