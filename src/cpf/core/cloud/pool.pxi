"""The weighted cloud, and the pass that takes it block by block from one value to the next."""

cimport cython
from libc.string cimport memset

from cpf.core.kernels cimport (
    CPF_BLOCK,
    CPF_LOG_MEAN,
    CPF_LOG_TOTAL,
    cpf_block_count,
    cpf_block_size,
    cpf_key,
    cpf_padded,
    real_at,
)
from cpf.core.streams cimport next_stream

import numpy as np

from cpf.core.validation import check_memory

cdef enum:
    CHUNK = 4  # blocks that a thread claims at a time

cdef int EXHAUSTED = status_for(RuntimeError, "a filter needs more clouds than it reserved")


cdef struct Sweep:
    void* pool
    Cloud source, target
    int n_routines
    const Routine* routines[2]
    cpf_key keys[2]
    bint weighs


cdef struct Scatter:
    void* pool
    cpf_columns columns
    int32_t first_block, n_sums


@cython.final
cdef class CloudPool:
    """Room for `n_clouds` sets of columns and `n_weights` sets of weights.

    `mean` has an entry for each column that a particle carries. The covariance may be asked for
    the first `n_states` of them.
    """

    def __cinit__(
        self, int count, int n_states, Buffer mean not None, int capacity, angles,
        Team team not None, int n_clouds, int n_weights, bint moves_twice,
    ):
        cdef Weights weights
        cdef int i, n_blocks = cpf_block_count(count), n_columns = mean.shape[0]
        dtype = mean.dtype
        if not (0 < n_clouds <= MOST_CLOUDS and 0 < n_weights <= MOST_CLOUDS):
            raise ValueError(f"a pool holds at most {MOST_CLOUDS} clouds")
        self.kernels, self.team, self.owned = kernels_for(dtype), team, [mean]
        self.count, self.n_columns, self.capacity = count, n_columns, capacity
        # Columns a multiple of 4 KB apart would compete for the same cache sets.
        self.stride = cpf_padded(count) + (16 if cpf_padded(count) % 256 == 0 else 0)
        check_memory(
            self.stride * (dtype.itemsize * (n_clouds * capacity + 2 * n_weights) + 4),
            f"{count} particles of {capacity} numbers",
        )
        self.n_column_buffers, self.n_weight_buffers = n_clouds, n_weights
        for i in range(n_clouds):
            self.column_buffers[i] = data_of(self.allocate((capacity, self.stride), dtype))
        for i in range(n_weights):
            weights = Weights(count, dtype)
            self.owned.append(weights)
            self.nbytes += weights.nbytes
            self.weight_buffers[i] = &weights.c
        self.ancestors = <int32_t*>data_of(self.allocate(cpf_padded(count), np.int32))
        self.between = self.allocate((team.size, capacity * moves_twice, CPF_BLOCK), dtype)

        cdef Buffer is_angle = self.allocate(n_columns, np.uint8)
        is_angle.array[list(angles)] = 1
        self.is_angle = <uint8_t*>is_angle.data
        self.n_sums = n_columns + len(angles)
        products = n_states * (n_states + 1) // 2
        wave = min(n_blocks, 1 if team.size == 1 else 16 * CHUNK * team.size)
        self.sums = self.allocate(max(<Py_ssize_t>n_blocks * self.n_sums, wave * products), dtype)
        self.totals = self.allocate(2 * max(self.n_sums, products), dtype)
        self.mean = mean.data

    cdef Buffer allocate(self, shape, dtype):
        cdef Buffer buffer = Buffer(shape, dtype)
        self.owned.append(buffer)
        self.nbytes += buffer.nbytes
        return buffer

    cdef void* spare_columns(self) noexcept nogil:
        cdef int i
        for i in range(self.n_column_buffers):
            if self.column_buffers[i] not in (
                self.current.columns, self.committed.columns, self.before_predict.columns,
                self.held.columns,
            ):
                return self.column_buffers[i]
        return NULL

    cdef cpf_weights* spare_weights(self) noexcept nogil:
        cdef int i
        for i in range(self.n_weight_buffers):
            if self.weight_buffers[i] not in (
                self.current.weights, self.committed.weights, self.before_predict.weights,
                self.held.weights,
            ):
                return self.weight_buffers[i]
        return NULL

    cdef cpf_columns columns_of(self, void* data) noexcept nogil:
        return cpf_columns(data, self.stride, self.n_columns)

    cdef column_array(self, const void* data):
        """A view of shape (count, n_columns)."""
        for owner in self.owned:
            if isinstance(owner, Buffer) and (<Buffer>owner).data == data:
                return owner.array[: self.n_columns, : self.count].T
        raise LookupError("not a buffer of this pool")

    cdef log_weight_array(self, const cpf_weights* weights):
        for owner in self.owned:
            if isinstance(owner, Weights) and &(<Weights>owner).c == weights:
                return (<Weights>owner).columns.array[0, : self.count]
        raise LookupError("not a buffer of this pool")

    cdef int sweep(
        self, const Routine* first, const Routine* second, Streams* streams
    ) noexcept nogil:
        cdef Sweep job
        cdef const Routine* routine
        cdef bint moves = self.current.ancestors != NULL, needs_gil = False
        cdef int i, status = 0
        job.pool, job.source, job.target = <void*>self, self.current, self.current
        job.n_routines, job.weighs = 0, False
        for i in range(2):
            routine = second if i else first
            if routine != NULL:
                job.routines[job.n_routines] = routine
                job.keys[job.n_routines] = next_stream(streams)
                job.n_routines += 1
                moves |= routine.n_moved > 0
                job.weighs |= routine.weighs
                needs_gil |= routine.needs_gil
                status = status or prepare(routine)

        job.target.ancestors = NULL
        job.target.even = job.source.even and not job.weighs
        if moves:
            job.target.columns = self.spare_columns()
        if job.weighs or (job.source.even and job.source.ancestors) or not job.source.weights:
            job.target.weights = self.spare_weights()
        if job.target.columns == NULL or job.target.weights == NULL:
            return EXHAUSTED
        status = status or cpf_team_run(
            NULL if needs_gil else self.team.handle, sweep_blocks, &job,
            cpf_block_count(self.count), CHUNK,
        )
        if not status and job.target.weights != job.source.weights:
            status = self.kernels.normalise(job.target.weights)
        if status:
            return status
        if job.weighs:
            self.evidence = real_at(
                self.kernels, job.target.weights.summary,
                CPF_LOG_MEAN if job.source.even else CPF_LOG_TOTAL,
            )
        self.current = job.target
        self.kernels.add_blocks(
            job.target.weights, 0, cpf_block_count(self.count), self.sums.data, self.n_sums,
            self.totals.data,
        )
        return self.kernels.finish_mean(self.totals.data, self.is_angle, self.n_columns, self.mean)

    cdef int adopt(self, void* columns, cpf_weights* weights, bint even) noexcept nogil:
        self.current = Cloud(columns, weights, NULL, even)
        self.evidence = real_at(self.kernels, weights.summary, CPF_LOG_MEAN)
        return weigh(self.kernels, weights) or self.sweep(NULL, NULL, NULL)

    cdef void covariance(self, int32_t n, void* cov) noexcept nogil:
        cdef Scatter job = Scatter(
            <void*>self, cpf_columns(self.current.columns, self.stride, n), 0, n * (n + 1) // 2
        )
        # Blocks go in waves, as there is no room for every block's products.
        cdef int32_t n_blocks = cpf_block_count(self.count)
        cdef int32_t wave = self.sums.nbytes // self.kernels.real_size // job.n_sums
        while job.first_block < n_blocks:
            wave = min(wave, n_blocks - job.first_block)
            cpf_team_run(self.team.handle, scatter_blocks, &job, wave, 4 * CHUNK)
            self.kernels.add_blocks(
                self.current.weights, job.first_block, job.first_block + wave, self.sums.data,
                job.n_sums, self.totals.data,
            )
            job.first_block += wave
        self.kernels.finish_covariance(self.totals.data, n, cov)


cdef int move_block(CloudPool pool, const Sweep* job, int worker, int32_t block) noexcept nogil:
    """Takes one block through the routines, each reading what the one before it wrote."""
    cdef const Kernels* kernels = pool.kernels
    cdef Py_ssize_t start = <Py_ssize_t>block * CPF_BLOCK
    cdef int i, status, count = cpf_block_size(pool.count, block)
    cdef int n_moves = 0
    cdef cpf_columns target = pool.columns_of(real_at(kernels, job.target.columns, start))
    cdef BlockView view
    view.source = pool.columns_of(job.source.columns)
    view.ancestors = job.source.ancestors + start if job.source.ancestors else NULL
    view.log_weights = real_at(kernels, job.target.weights.log, start)
    if job.source.columns and not view.ancestors:
        view.source.data = real_at(kernels, job.source.columns, start)
    for i in range(job.n_routines):
        n_moves += job.routines[i].n_moved > 0

    if view.ancestors and not n_moves:
        for i in range(pool.n_columns):
            kernels.gather(
                real_at(kernels, view.source.data, i * pool.stride), view.ancestors, count,
                real_at(kernels, target.data, i * pool.stride),
            )
        view.source, view.ancestors = target, NULL
    for i in range(job.n_routines):
        view.target = target
        if n_moves == 2 and i == 0:
            view.target.data = real_at(
                kernels, pool.between.data, worker * pool.capacity * CPF_BLOCK
            )
            view.target.stride = CPF_BLOCK
        status = run_block(job.routines[i], worker, &view, &job.keys[i], block, count)
        if status:
            return status
        if job.routines[i].n_moved:
            view.source, view.ancestors = view.target, NULL
    return 0


cdef int sweep_block(CloudPool pool, const Sweep* job, int worker, int32_t block) noexcept nogil:
    cdef const Kernels* kernels = pool.kernels
    cdef const cpf_weights* weights = job.target.weights
    cdef cpf_columns columns = pool.columns_of(job.target.columns)
    cdef int status = move_block(pool, job, worker, block)
    if status:
        return status
    if weights != job.source.weights:
        if not job.weighs:
            memset(
                real_at(kernels, weights.log, <Py_ssize_t>block * CPF_BLOCK), 0,
                cpf_block_size(pool.count, block) * kernels.real_size,
            )
        elif not job.source.even:
            kernels.carry_block(weights, job.source.weights, block)
        kernels.weigh_block(weights, block)
    kernels.mean_block(
        weights, &columns, pool.is_angle, block,
        real_at(kernels, pool.sums.data, <Py_ssize_t>block * pool.n_sums),
    )
    return 0


cdef int sweep_blocks(void* context, int worker, int32_t first, int32_t end) noexcept nogil:
    cdef const Sweep* job = <Sweep*>context
    cdef int block, status = 0
    for block in range(first, end):
        status = status or sweep_block(<CloudPool>job.pool, job, worker, block)
    return status


cdef int scatter_blocks(void* context, int _worker, int32_t first, int32_t end) noexcept nogil:
    cdef const Scatter* job = <Scatter*>context
    cdef const Kernels* kernels = (<CloudPool>job.pool).kernels
    cdef int i
    for i in range(first, end):
        kernels.scatter_block(
            (<CloudPool>job.pool).current.weights, &job.columns, (<CloudPool>job.pool).is_angle,
            (<CloudPool>job.pool).mean, job.first_block + i,
            real_at(kernels, (<CloudPool>job.pool).sums.data, <Py_ssize_t>i * job.n_sums),
        )
    return 0
