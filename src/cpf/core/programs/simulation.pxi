"""Draws one trajectory and its observations from a model."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint64_t

from cpf.core.kernels cimport CPF_GROUP, cpf_columns, cpf_key
from cpf.core.streams cimport Streams, next_stream

import numpy as np

from cpf.core.series import find_sensor, read_inputs
from cpf.core.validation import check_integer, check_memory, check_seed
from cpf.errors import ModelError
from cpf.model.formulas import (
    flat_parameters,
    initial_formula,
    observation_formula,
    transition_formula,
)

# Far from the streams of a filter, which with the same seed would otherwise draw the true noise.
cdef uint64_t FIRST_STREAM = <uint64_t>1 << 63


cdef int draw(Program program, Buffer source, Buffer target, Streams* streams) except -1:
    cdef cpf_key key = next_stream(streams)
    cdef BlockView view = BlockView(
        cpf_columns(source.data, CPF_GROUP, 0), NULL, cpf_columns(target.data, CPF_GROUP, 0), NULL
    )
    return raise_status(evaluate(&program.c, view, &key, 1))


cdef void copy_first_particle(Buffer columns, double* row, int size) noexcept:
    cdef int j
    for j in range(size):
        row[j] = (<double*>columns.data)[j * CPF_GROUP]


def simulate(model, n_steps, seed=None, u=None, dt=None, sensor=None):
    """States (T, n) and observations (T, m) for steps 1 to T."""
    cdef Py_ssize_t step, length = check_integer(n_steps, "n_steps", 0, 2**40)
    cdef Streams streams = Streams(check_seed(seed), FIRST_STREAM)
    traced_sensor = model.sensors[find_sensor(model, sensor)]
    cdef int j, n = model.n_states, m = traced_sensor.size, n_inputs = model.n_inputs
    check_memory(8 * length * (n + m + n_inputs + 1), f"{length} steps")
    dtype = np.dtype(np.float64)
    inputs, intervals = read_inputs(model, length, u, dt, dtype)
    states, observations = np.empty((length, n)), np.empty((length, m))

    cdef Buffer context = Buffer(2 + n_inputs, dtype)
    parameters = Buffer(len(flat_parameters(model)), dtype)
    parameters.array[:] = flat_parameters(model)
    bindings = {"k": (context, 0), "dt": (context, 1), "u": (context, 2), "p": parameters}
    bindings |= {f"update.{name}": place for name, place in bindings.items()}
    initial = Program(initial_formula(model), dtype, bindings)
    transition = Program(transition_formula(model), dtype, bindings, {"x": n})
    observation = Program(observation_formula(model, traced_sensor), dtype, bindings, {"x": n})

    cdef Buffer x = Buffer((n, CPF_GROUP), dtype), x_next = Buffer((n, CPF_GROUP), dtype)
    cdef Buffer y = Buffer((m, CPF_GROUP), dtype)
    cdef double* now = <double*>context.data
    draw(initial, x_next, x, &streams)
    for step in range(length):
        now[0], now[1] = step + 1, (<double*>array_data(intervals))[step]
        for j in range(n_inputs):
            now[2 + j] = (<double*>array_data(inputs))[step * n_inputs + j]
        draw(transition, x, x_next, &streams)
        x, x_next = x_next, x
        draw(observation, x, y, &streams)
        copy_first_particle(x, <double*>array_data(states) + step * n, n)
        copy_first_particle(y, <double*>array_data(observations) + step * m, m)
        PyErr_CheckSignals()
    finite = np.isfinite(states).all(axis=1) & np.isfinite(observations).all(axis=1)
    if not finite.all():
        raise ModelError(f"the simulation became NaN or infinite at step {finite.argmin() + 1}")
    return states, traced_sensor.scan.unpack(observations) if traced_sensor.scan else observations
