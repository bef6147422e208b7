"""The buffers of a weighted cloud, and its moments."""

cimport cython

from cpf.core.kernels cimport (
    CPF_BLOCK,
    CPF_ESS,
    CPF_LOG_MEAN,
    CPF_LOG_TOTAL,
    CPF_NO_BUFFER,
    cpf_block_count,
    cpf_forget_clouds,
    cpf_padded,
    cpf_spare_columns,
    cpf_spare_weights,
    get_real,
    real_at,
)

import numpy as np

from cpf.core.validation import check_memory

cdef enum:
    BLOCKS_A_CLAIM = 4  # that a thread takes at a time in a pass,
    COVARIANCE_BLOCKS_A_CLAIM = 16  # and in the lighter work of a covariance
    CLAIMS_A_WAVE = 4  # for each thread

cdef int EXHAUSTED = status_for(RuntimeError, "a filter needs more clouds than it reserved")


cdef struct Wave:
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
        shared_wave = CLAIMS_A_WAVE * COVARIANCE_BLOCKS_A_CLAIM * team.size
        wave = min(n_blocks, 1 if team.size == 1 else shared_wave)
        self.sums = self.allocate(max(<Py_ssize_t>n_blocks * self.n_sums, wave * products), dtype)
        self.totals = self.allocate(2 * max(self.n_sums, products), dtype)
        self.mean = mean.data
        cpf_forget_clouds(&self.clouds)

    cdef Buffer allocate(self, shape, dtype):
        cdef Buffer buffer = Buffer(shape, dtype)
        self.owned.append(buffer)
        self.nbytes += buffer.nbytes
        return buffer

    cdef void* column(self, int j) noexcept nogil:
        cdef void* data = self.column_buffers[self.clouds.current.columns]
        return real_at(self.kernels, data, j * self.stride)

    cdef cpf_weights* weights(self) noexcept nogil:
        return self.weight_buffers[self.clouds.current.weights]

    cdef double ess(self) noexcept nogil:
        if self.clouds.current.even:
            return self.count
        return get_real(self.kernels, self.weights().summary, CPF_ESS)

    cdef cpf_columns columns_of(self, void* data) noexcept nogil:
        return cpf_columns(data, self.stride, self.n_columns)

    cdef column_array(self, cpf_cloud cloud):
        for owner in self.owned if cloud.columns < self.n_column_buffers else ():
            if type(owner) is Buffer and (<Buffer>owner).data == self.column_buffers[cloud.columns]:
                return owner.array[: self.n_columns, : self.count].T
        raise LookupError("not a buffer of this pool")

    cdef log_weight_array(self, cpf_cloud cloud):
        for owner in self.owned if cloud.weights < self.n_weight_buffers else ():
            if type(owner) is Weights and &(<Weights>owner).c == self.weight_buffers[cloud.weights]:
                return (<Weights>owner).columns.array[0, : self.count]
        raise LookupError("not a buffer of this pool")

    cdef int run_pass(
        self, const Routine* first, const Routine* second, Streams* streams
    ) noexcept nogil:
        cdef Pass job
        cdef int status = begin_pass(&job, first, second, streams)
        cdef cpf_cloud source = self.clouds.current, target = source
        target.chosen, target.even = False, source.even and not job.weighs
        if job.n_moves or source.chosen:
            target.columns = cpf_spare_columns(&self.clouds)
        if job.weighs or source.weights == CPF_NO_BUFFER:
            target.weights = cpf_spare_weights(&self.clouds)
        if target.columns >= self.n_column_buffers or target.weights >= self.n_weight_buffers:
            return EXHAUSTED

        status = status or make_pass(self, &job, source, target)
        if not status and target.weights != source.weights:
            status = self.kernels.normalise(job.weights)
        if status:
            return status
        if job.weighs:
            self.evidence = real_at(
                self.kernels, job.weights.summary, CPF_LOG_MEAN if source.even else CPF_LOG_TOTAL
            )
        self.clouds.current = target
        self.kernels.add_blocks(
            job.weights, 0, cpf_block_count(self.count), self.sums.data, self.n_sums,
            self.totals.data,
        )
        return self.kernels.finish_mean(self.totals.data, self.is_angle, self.n_columns, self.mean)

    cdef int renew_mean(self) noexcept nogil:
        return self.run_pass(NULL, NULL, NULL)

    cdef cpf_cloud spare(self) noexcept nogil:
        return cpf_cloud(cpf_spare_columns(&self.clouds), cpf_spare_weights(&self.clouds), 0, 0)

    cdef int adopt(self, cpf_cloud cloud) noexcept nogil:
        self.clouds.current = cloud
        self.evidence = real_at(self.kernels, self.weights().summary, CPF_LOG_MEAN)
        return weigh(self.kernels, self.weights()) or self.renew_mean()

    cdef void covariance(self, int32_t n, void* cov) noexcept nogil:
        cdef Wave wave = Wave(
            <void*>self, cpf_columns(self.column(0), self.stride, n), 0, n * (n + 1) // 2
        )
        # Blocks go in waves, as there is no room for every block's products.
        cdef int32_t n_blocks = cpf_block_count(self.count)
        cdef int32_t size = self.sums.nbytes // self.kernels.real_size // wave.n_sums
        while wave.first_block < n_blocks:
            size = min(size, n_blocks - wave.first_block)
            cpf_team_run(self.team.handle, sum_products, &wave, size, COVARIANCE_BLOCKS_A_CLAIM)
            self.kernels.add_blocks(
                self.weights(), wave.first_block, wave.first_block + size, self.sums.data,
                wave.n_sums, self.totals.data,
            )
            wave.first_block += size
        self.kernels.finish_covariance(self.totals.data, n, cov)

    cdef void read_rows(self, Py_ssize_t n, void* rows) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef const void* column
        for j in range(n):
            column = self.column(j)
            if self.kernels.real_size == 4:
                for i in range(self.count):
                    (<float*>rows)[i * n + j] = (<float*>column)[i]
            else:
                for i in range(self.count):
                    (<double*>rows)[i * n + j] = (<double*>column)[i]


cdef int sum_products(void* context, int _worker, int32_t first, int32_t end) noexcept nogil:
    cdef const Wave* wave = <Wave*>context
    cdef const Kernels* kernels = (<CloudPool>wave.pool).kernels
    cdef int i
    for i in range(first, end):
        kernels.covariance_block(
            (<CloudPool>wave.pool).weights(), &wave.columns, (<CloudPool>wave.pool).is_angle,
            (<CloudPool>wave.pool).mean, wave.first_block + i,
            real_at(kernels, (<CloudPool>wave.pool).sums.data, <Py_ssize_t>i * wave.n_sums),
        )
    return 0
