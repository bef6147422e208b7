"""Runs a design's programs on a cloud of integers."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from cpf.core._core cimport Buffer, active_path, data_of
from cpf.core.kernels cimport CPF_BLOCK, cpf_key
from cpf.filters.base._base cimport Transactional

import numpy as np

from cpf.fixed.assembly import Assembler


cdef extern from "fixed_kernels.h" nogil:
    const char* CPF_FIXED_NAMES
    const int32_t CPF_MISSING

    ctypedef struct cpf_walk:
        pass

    ctypedef struct cpf_fixed_instruction:
        pass

    ctypedef struct cpf_fixed_machine:
        int32_t count
        int32_t** rows
        int32_t* weights
        cpf_key* generators
        int64_t* board
        int64_t* sums
        const int64_t* tables
        int64_t* saturations

    ctypedef struct cpf_fixed_kernels:
        void (*run)(
            const cpf_fixed_machine*, const cpf_fixed_instruction*, int32_t, void*, int32_t
        ) noexcept nogil
        int32_t (*largest)(const int32_t*, int32_t) noexcept nogil
        int64_t (*total)(const int32_t*, int32_t) noexcept nogil
        void (*choose)(const cpf_fixed_machine*, cpf_walk, int32_t*) noexcept nogil
        void (*gather)(int32_t*, const int32_t*, int32_t, int32_t*) noexcept nogil

    const cpf_fixed_kernels* cpf_fixed_table(int path, int width)
    void cpf_seed_generators(cpf_key*, int32_t count, uint64_t seed)
    int32_t cpf_draw_word(cpf_key*)
    int64_t cpf_average(int64_t weighted_sum, uint64_t total)
    int32_t cpf_integer_ess(uint64_t total, int64_t average_weight, int weight_bits)
    bint cpf_integer_resampling_is_due(int32_t ess, int32_t least_ess, int64_t k, uint64_t period)
    cpf_walk cpf_begin_walk(int32_t word, int32_t count, uint64_t total)


# A program: what is done once, on the board, and what for each particle.
cdef struct Pass:
    const cpf_fixed_instruction* once
    const cpf_fixed_instruction* each
    int32_t once_length, each_length, n_outputs
    const cpf_fixed_kernels* kernels
    bint reads_u, reads_dt


# Where the scalar inputs lie on the board.
cdef struct Places:
    int64_t* k
    int64_t* top
    int64_t* level
    int64_t* total
    int64_t* dt  # and then u
    int64_t* y
    int64_t* average
    int64_t* mean  # and then the log of the total


@cython.final
cdef class Machine:
    """The buffers that a failed step must leave as they were are kept by its owner.

    Those with a name are all of the state; the rest follows from them.
    """

    cdef cpf_fixed_machine c
    cdef const cpf_fixed_kernels* kernels
    cdef Places at
    cdef Pass* initial
    cdef Pass* transition
    cdef Pass* likelihoods
    cdef Pass* proposals  # NULL if there are none
    cdef Pass* weight
    cdef Pass* features
    cdef Pass* summary
    cdef Pass* products
    cdef int32_t n_states
    cdef int32_t* log_weights
    cdef int32_t* ancestors
    cdef int32_t* spare
    cdef void* slots
    cdef list owned
    cdef double cost
    cdef readonly Py_ssize_t nbytes

    cdef Buffer own(self, values, dtype):
        cdef Buffer buffer = Buffer(np.shape(values), dtype)
        buffer.array[...] = values
        self.owned.append(buffer)
        self.nbytes += buffer.nbytes
        return buffer

    cdef int build(self, design, Transactional owner) except -1:
        cdef int i, n = len(design.states), count = design.n_particles
        self.owned, self.n_states, self.c.count = [], n, count
        self.kernels = cpf_fixed_table(active_path(), 64)
        self.assemble(design, owner)

        cdef int32_t* states = <int32_t*>data_of(owner.keep("particles", (n, count), np.int32))
        self.log_weights = <int32_t*>data_of(owner.keep("log_weights", count, np.int32))
        self.c.weights = <int32_t*>data_of(owner.keep(None, count, np.int32))
        self.c.rows = <int32_t**>data_of(self.own(np.zeros(n + 2), np.intp))
        for i in range(n):
            self.c.rows[i] = states + <Py_ssize_t>i * count
        self.c.rows[n], self.c.rows[n + 1] = self.log_weights, self.c.weights
        self.ancestors = <int32_t*>data_of(self.own(np.zeros(count + 1), np.int32))
        self.spare = <int32_t*>data_of(self.own(np.zeros(count), np.int32))
        n_sums = max(self.features.n_outputs, self.products.n_outputs)
        self.c.sums = <int64_t*>data_of(self.own(np.zeros(n_sums), np.int64))
        shape = (design.n_generators, 4)
        self.c.generators = <cpf_key*>data_of(owner.keep("generators", shape, np.uint32))
        self.c.saturations = <int64_t*>data_of(owner.keep(None, len(design.values), np.int64))
        return 0

    cdef int assemble(self, design, Transactional owner) except -1:
        assembler = Assembler(design, CPF_FIXED_NAMES.decode().split(), CPF_BLOCK)
        n = self.n_states
        self.initial = self.passes([design.initial], assembler.storing, 0)
        self.transition = self.passes([design.transition], assembler.storing, 0)
        self.likelihoods = self.passes(design.likelihoods, assembler.storing, n)
        if design.proposals:
            self.proposals = self.passes(design.proposals, assembler.storing, 0)
        self.weight = self.passes([design.weight], assembler.storing, n + 1)
        self.features = self.passes([design.features], assembler.summing, 0)
        self.summary = self.passes([design.summary], assembler.posting, "mean")
        self.products = self.passes([design.products], assembler.summing, 0)
        self.slots = data_of(self.own(np.zeros((assembler.n_slots, CPF_BLOCK)), np.int64))
        self.c.tables = <int64_t*>data_of(self.own(np.array(assembler.tables), np.int64))

        cdef Buffer board = owner.keep(None, len(assembler.board), np.int64)
        board.array[:] = assembler.board
        self.c.board = <int64_t*>board.data
        self.at = Places(
            self.place(assembler, "k"), self.place(assembler, "top"),
            self.place(assembler, "level"), self.place(assembler, "total"),
            self.place(assembler, "dt"), self.place(assembler, "y"),
            self.place(assembler, "average"), self.place(assembler, "mean"),
        )
        return 0

    cdef int64_t* place(self, assembler, str name) except NULL:
        return self.c.board + <int>assembler.places[name]

    cdef Pass* passes(self, programs, assemble, destination) except NULL:
        cdef Pass* array = <Pass*>data_of(self.own(np.zeros(len(programs) * sizeof(Pass)), "u1"))
        cdef int i
        for i in range(len(programs)):
            program = programs[i]
            once, each, width = assemble(program, destination)
            array[i] = Pass(
                <cpf_fixed_instruction*>data_of(self.own(once, np.int32)),
                <cpf_fixed_instruction*>data_of(self.own(each, np.int32)),
                len(once), len(each), len(program.outputs), cpf_fixed_table(active_path(), width),
                bool(program.inputs("u")), bool(program.inputs("dt")),
            )
            self.cost += 0.1 * len(each) * self.c.count
        return array

    cdef void run(self, const Pass* program) noexcept nogil:
        self.kernels.run(&self.c, program.once, program.once_length, self.c.board, 1)
        if program.each_length:
            program.kernels.run(
                &self.c, program.each, program.each_length, self.slots, self.c.count
            )

    cdef void average(self, const Pass* program, int64_t* averages) noexcept nogil:
        cdef int i
        memset(self.c.sums, 0, program.n_outputs * sizeof(int64_t))
        self.run(program)
        for i in range(program.n_outputs):
            averages[i] = cpf_average(self.c.sums[i], self.at.total[0])

    cdef void choose_ancestors(self) noexcept nogil:
        cdef int32_t word = cpf_draw_word(self.c.generators)
        self.kernels.choose(
            &self.c, cpf_begin_walk(word, self.c.count, self.at.total[0]), self.ancestors
        )

    cdef void gather(self) noexcept nogil:
        cdef int i
        for i in range(self.n_states):
            self.kernels.gather(self.c.rows[i], self.ancestors, self.c.count, self.spare)
