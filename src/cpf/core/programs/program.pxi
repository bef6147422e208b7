"""Loads a flat program into fixed buffers, and runs it over blocks of particles."""

cimport cython
from libc.string cimport memcpy

from cpf.core.kernels cimport (
    CPF_BLOCK,
    CPF_MOST_OPERANDS,
    CPF_NORMAL_LANES,
    CPF_OP_call,
    CPF_OP_fused,
    CPF_OP_loop,
    CPF_OPERATION_NAMES,
    CPF_UNIFORM_LANES,
    cpf_block_count,
    cpf_block_size,
    cpf_rng,
    get_real,
    real_at,
)

import numpy as np

from cpf.errors import ModelError
from cpf.model.compiler.lowering import compile_scalars, compile_formula
from cpf.model.compiler.program import Formula
from cpf.model.graph import loops

cdef dict OPCODES = {name: code for code, name in enumerate(CPF_OPERATION_NAMES.decode().split())}

cdef enum:
    TILE_BYTES = 24 * 1024  # of a 32 KB first-level cache
    FUSED_TILE_BYTES = 4 * TILE_BYTES  # since fused code leaves most registers idle
    LEAST_TILE = 64
    WORKER_GAP = 4096  # bytes; any closer, and one worker's prefetching takes the next one's lines

# A model checks its loops' counts. This holds where its checks are off.
cdef double MOST_ROUNDS = loops.MOST_ROUNDS


cdef list encode(list code, list messages):
    cdef list words = []
    for op, target, detail, operands in code:
        if op not in OPCODES:
            raise ModelError(f"the interpreter has no operation {op!r}; rebuild cpf")
        if op == "check":
            detail = status_for(ModelError, messages[detail])
        words += [OPCODES[op], target, detail, *operands]
        words += [0] * (CPF_MOST_OPERANDS - len(operands))
    return words


@cython.final
cdef class Program:
    """Program(source, dtype, bindings, columns=None, workers=1, checked=True, compiled=False)

    `source` is a `Formula` over the named groups of `columns`, or a list of scalar outputs.
    `bindings` maps each other input's name to a Buffer, or to (Buffer, offset).
    """

    def __cinit__(
        self, source, dtype, bindings, columns=None, int workers=1, bint checked=True,
        bint compiled=False,
    ):
        cdef Routine* c = &self.c
        cdef Buffer bound
        cdef ExternalCall call
        cdef Load* loads
        cdef Call* calls
        cdef int i
        if isinstance(source, Formula):
            flat = compile_formula(source, columns or {}, checked, combines=not compiled)
            c.n_moved, c.weighs = len(source.columns), source.log_weight is not None
        else:
            flat = compile_scalars(source)
        self.owned = []
        c.kernels = kernels_for(dtype)
        self.cost = 1 + len(flat.input_columns) + flat.n_normals
        self.cost += (0.1 if compiled else 0.3) * (len(flat.column_code) + flat.loop_work)
        if compiled:
            self.fuse(flat)
        i = -min(flat.tables.values(), default=0)
        bound = self.allocate(i + len(flat.scalars), dtype)
        with np.errstate(over="ignore"):
            bound.array[i:] = flat.scalars
            for table, offset in flat.tables.items():
                bound.array[i + offset :][: len(table.values)] = table.values
        c.scalars = real_at(c.kernels, bound.data, i)
        c.scalar_code = <cpf_instruction*>self.store(encode(flat.scalar_code, flat.messages), "i4")
        c.column_code = <cpf_instruction*>self.store(encode(flat.column_code, flat.messages), "i4")
        c.input_columns = <int32_t*>self.store(flat.input_columns, "i4")
        c.scalar_length, c.column_length = len(flat.scalar_code), len(flat.column_code)
        c.n_inputs, c.n_registers = len(flat.input_columns), flat.n_registers
        c.n_normals, c.n_uniforms = flat.n_normals, flat.n_uniforms
        c.has_detours = any(
            [line.op in ("call", "loop", "fused") for line in flat.scalar_code + flat.column_code]
        )

        c.n_loads = len(flat.loads)
        c.loads = loads = <Load*>data_of(self.allocate(c.n_loads * sizeof(Load), "u1"))
        for i, (name, index, slot) in enumerate(flat.loads):
            if name not in bindings:
                raise ModelError(f"{name.removeprefix('update.')} is not available here")
            binding = bindings[name]
            bound, offset = binding if isinstance(binding, tuple) else (binding, 0)
            if bound is None or bound.dtype != dtype:
                raise TypeError(f"{name} must be bound to a Buffer of {dtype}")
            if not 0 <= (offset + index) * dtype.itemsize < bound.nbytes:
                raise IndexError(f"{name}[{index}] lies outside its buffer")
            loads[i].source = real_at(c.kernels, bound.data, offset + index)
            loads[i].scalar = real_at(c.kernels, c.scalars, slot)
            self.owned.append(bound)

        c.n_calls = len(flat.calls)
        c.calls = calls = <Call*>data_of(self.allocate(c.n_calls * sizeof(Call), "u1"))
        for i in range(c.n_calls):
            call = ExternalCall(flat.calls[i], dtype, workers)
            calls[i] = call.c
            c.needs_gil |= call.needs_gil
            self.owned.append(call)
            self.nbytes += call.rows.nbytes
            self.cost += 100

        c.tile, room = CPF_BLOCK, FUSED_TILE_BYTES if compiled else TILE_BYTES
        while c.tile > LEAST_TILE and c.n_registers * c.tile * c.kernels.real_size > room:
            c.tile //= 2
        gaps = (workers - 1) * WORKER_GAP
        c.registers = data_of(
            self.allocate(workers * c.n_registers * c.tile * dtype.itemsize + gaps, "u1")
        )
        c.columns = <void**>data_of(
            self.allocate(workers * c.n_registers * sizeof(void*) + gaps, "u1")
        )

    cdef Buffer allocate(self, shape, dtype):
        cdef Buffer buffer = Buffer(shape, dtype)
        self.owned.append(buffer)
        self.nbytes += buffer.nbytes
        return buffer

    cdef void* store(self, values, dtype) except NULL:
        cdef Buffer buffer = self.allocate(len(values), dtype)
        buffer.array[:] = values
        return buffer.data

    cdef int fuse(self, flat) except -1:
        from cpf.core.toolchain import load_functions
        from cpf.model.compiler.fusion import fuse

        addresses = load_functions(fuse(flat), 8 * self.c.kernels.real_size, instruction_set())
        cdef Fused* runs = <Fused*>data_of(self.allocate(len(flat.fused) * sizeof(Fused), "u1"))
        cdef int32_t* operands = <int32_t*>self.store(
            [operand for _, given in flat.fused for operand in given], "i4"
        )
        self.c.fused = runs
        for number, given in flat.fused:
            runs.function, runs.operands = <FusedFunction><size_t>addresses[number], operands
            runs += 1
            operands += len(given)
        return 0


cdef int prepare(const Routine* routine) noexcept nogil:
    cdef int i
    if routine.kernels.real_size == 4:
        for i in range(routine.n_loads):
            memcpy(routine.loads[i].scalar, routine.loads[i].source, 4)
    else:
        for i in range(routine.n_loads):
            memcpy(routine.loads[i].scalar, routine.loads[i].source, 8)
    if routine.has_detours:
        return interpret(routine, routine.scalar_code, routine.scalar_length, 0, NULL, 1)
    return routine.kernels.run_scalars(routine.scalar_code, routine.scalar_length, routine.scalars)


cdef int run_straight(
    const Routine* routine, const cpf_instruction* code, int length, void** columns, int count
) noexcept nogil:
    if length == 0:
        return 0
    if columns == NULL:
        return routine.kernels.run_scalars(code, length, routine.scalars)
    return routine.kernels.run_columns(code, length, columns, routine.scalars, count)


cdef int most_rounds(const Routine* routine, int operand, void** columns, int count) noexcept nogil:
    cdef double rounds, most = 0
    cdef int i
    for i in range(1 if operand < 0 else count):
        rounds = (
            get_real(routine.kernels, routine.scalars, ~operand) if operand < 0
            else get_real(routine.kernels, columns[operand], i)
        )
        if most < rounds <= MOST_ROUNDS:
            most = rounds
    return <int>most


cdef int interpret(
    const Routine* routine, const cpf_instruction* code, int length, int worker, void** columns,
    int count
) noexcept nogil:
    """Runs column code, or scalar code if `columns` is NULL, with its detours."""
    cdef const Fused* fused
    cdef int _round, status = 0, start = 0, at = 0
    while routine.has_detours and at < length and not status:
        if code[at].op == CPF_OP_fused:
            status = run_straight(routine, code + start, at - start, columns, count)
            fused = routine.fused + code[at].detail
            fused.function(columns, routine.scalars, fused.operands, count)
            start = at + 1
        elif code[at].op == CPF_OP_call:
            status = run_straight(routine, code + start, at - start, columns, count) or make_call(
                routine.calls + code[at].detail, worker, columns, routine.scalars, count
            )
            start = at + 1
        elif code[at].op == CPF_OP_loop:
            status = run_straight(routine, code + start, at - start, columns, count)
            for _round in range(most_rounds(routine, code[at].operand[0], columns, count)):
                status = status or interpret(
                    routine, code + at + 1, code[at].detail, worker, columns, count
                )
            at += code[at].detail
            start = at + 1
        at += 1
    return status or run_straight(routine, code + start, length - start, columns, count)


cdef int run_block(
    const Routine* routine, int worker, const BlockView* view, const cpf_key* key, int32_t block,
    int32_t count
) noexcept nogil:
    cdef const Kernels* kernels = routine.kernels
    cdef Py_ssize_t tile = routine.tile, size = kernels.real_size
    cdef char* registers = (
        <char*>routine.registers + worker * (size * tile * routine.n_registers + WORKER_GAP)
    )
    cdef char* normals = registers + size * tile * routine.n_inputs
    cdef char* uniforms = normals + size * tile * routine.n_normals
    cdef void** columns = (
        routine.columns + worker * (routine.n_registers + WORKER_GAP // sizeof(void*))
    )
    cdef void** outputs = columns + routine.n_inputs + routine.n_normals + routine.n_uniforms
    cdef char* source
    cdef cpf_rng normal_rng, uniform_rng
    cdef int i, n, status = 0, first = 0
    for i in range(routine.n_registers):
        columns[i] = registers + size * tile * i
    if routine.n_normals:
        kernels.seed(&normal_rng, key, block, CPF_NORMAL_LANES)
    if routine.n_uniforms:
        kernels.seed(&uniform_rng, key, block, CPF_UNIFORM_LANES)

    while first < count and not status:
        n = min(tile, count - first)
        for i in range(routine.n_inputs):
            source = <char*>view.source.data + size * view.source.stride * routine.input_columns[i]
            if view.ancestors:
                kernels.gather(source, view.ancestors + first, n, columns[i])
            else:
                columns[i] = source + size * first
        if routine.n_normals:
            kernels.draw_normals(&normal_rng, normals, tile, routine.n_normals, n)
        if routine.n_uniforms:
            kernels.draw_uniforms(&uniform_rng, uniforms, tile, routine.n_uniforms, n)
        for i in range(routine.n_moved):
            outputs[i] = <char*>view.target.data + size * (view.target.stride * i + first)
        if routine.weighs:
            outputs[routine.n_moved] = <char*>view.log_weights + size * first
        status = interpret(routine, routine.column_code, routine.column_length, worker, columns, n)
        first += n
    return status


cdef int evaluate(
    const Routine* routine, BlockView view, const cpf_key* key, int32_t count
) noexcept nogil:
    cdef int block, status = prepare(routine)
    for block in range(cpf_block_count(count)):
        status = status or run_block(routine, 0, &view, key, block, cpf_block_size(count, block))
        if view.ancestors:
            view.ancestors += CPF_BLOCK
        elif view.source.data:
            view.source.data = real_at(routine.kernels, view.source.data, CPF_BLOCK)
        if routine.n_moved:
            view.target.data = real_at(routine.kernels, view.target.data, CPF_BLOCK)
        if routine.weighs:
            view.log_weights = real_at(routine.kernels, view.log_weights, CPF_BLOCK)
    return status
