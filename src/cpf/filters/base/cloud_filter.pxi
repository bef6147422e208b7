"""The estimates of a filter whose posterior is a weighted cloud."""

from cpf.core._core cimport BlockView, prepare, run_block
from cpf.core.kernels cimport CPF_BLOCK, cpf_block_count, cpf_block_size, cpf_columns, cpf_key
from cpf.core.streams cimport next_stream

from cpf.model.formulas import measurement_moments


cdef class CloudPredictor(Predictor):
    """The spread of the particles' predictions, plus the mean of their noise."""

    cdef CloudPool pool
    cdef Streams* streams
    cdef const Routine* routine
    cdef void* block  # the routine's outputs for one block: the mean, then parts of the covariance
    cdef void* weights
    cdef const int* places  # of those parts in `cov`

    cdef int build(self, CloudFilter owner, sensor) except -1:
        formula, places = owner._measurement_moments(sensor)
        self.set_up(sensor)
        self.pool, self.streams = owner.pool, owner.streams
        self.routine = owner.routines([formula], {"x": self.pool.n_columns})
        self.block = data_of(self.allocate((len(formula.columns), CPF_BLOCK), owner.dtype))
        self.weights = data_of(self.allocate(self.pool.stride, owner.dtype))
        cdef Buffer table = self.allocate(len(places), np.intc)
        table.array[:] = [i * self.size + j for i, j in places]
        self.places = <int*>table.data
        return 0

    cdef int compute(self) noexcept nogil:
        cdef const Kernels* kernels = self.pool.kernels
        cdef cpf_key key = next_stream(self.streams)
        cdef int block, i, j, m = self.size, count = self.pool.count
        cdef int status = prepare(self.routine)
        cdef double weight, total = 0
        cdef double* centre = self.work + m
        cdef BlockView view = BlockView(
            self.pool.columns_of(NULL), NULL, cpf_columns(self.block, CPF_BLOCK, 0), NULL
        )
        kernels.read_weights(self.pool.weights(), self.weights)
        # Sums are about the heaviest particle's prediction, so its block goes first.
        cdef int heaviest = 0
        for i in range(count):
            if get_real(kernels, self.weights, i) > get_real(kernels, self.weights, heaviest):
                heaviest = i
        for i in range(m * m):
            self.cov[i] = self.mean[i % m] = 0
        for j in range(cpf_block_count(count)):
            block = (j + heaviest // CPF_BLOCK) % cpf_block_count(count)
            view.source.data = real_at(kernels, self.pool.column(0), block * CPF_BLOCK)
            status = status or run_block(
                self.routine, 0, &view, &key, block, cpf_block_size(count, block)
            )
            for i in range(0 if j else m):
                centre[i] = get_real(kernels, self.block, i * CPF_BLOCK + heaviest % CPF_BLOCK)
            for i in range(cpf_block_size(count, block)):
                weight = get_real(kernels, self.weights, block * CPF_BLOCK + i)
                if weight > 0:
                    total += weight
                    add_particle(self, i, weight, centre)
        finish_moments(self, total, centre)
        return status


cdef void add_particle(
    CloudPredictor sums, int particle, double weight, const double* centre
) noexcept nogil:
    cdef const Kernels* kernels = sums.pool.kernels
    cdef double* offsets = sums.work
    cdef int i, j, m = sums.size
    for i in range(m):
        offsets[i] = get_real(kernels, sums.block, i * CPF_BLOCK + particle) - centre[i]
        offsets[i] = on_circle(offsets[i]) if sums.is_angle[i] else offsets[i]
        sums.mean[i] += weight * offsets[i]
        for j in range(i + 1):
            sums.cov[i * m + j] += weight * offsets[i] * offsets[j]
    for i in range(m, sums.routine.n_moved):
        sums.cov[sums.places[i - m]] += weight * get_real(
            kernels, sums.block, i * CPF_BLOCK + particle
        )


cdef void finish_moments(CloudPredictor sums, double total, const double* centre) noexcept nogil:
    cdef int i, j, m = sums.size
    for i in range(m):
        sums.mean[i] /= total
        for j in range(i + 1):
            sums.cov[i * m + j] = sums.cov[i * m + j] / total - sums.mean[i] * sums.mean[j]
            sums.cov[j * m + i] = sums.cov[i * m + j]
    for i in range(m):
        sums.mean[i] += centre[i]
        sums.mean[i] = on_circle(sums.mean[i]) if sums.is_angle[i] else sums.mean[i]


cdef class CloudFilter(Filter):
    """The base of the filters that estimate from the current cloud of their `pool`."""

    cdef void _estimate_covariance(self) noexcept nogil:
        self.pool.covariance(self.n_states, self.cov_buffer.data)

    cdef Py_ssize_t _cloud_size(self) noexcept nogil:
        return self.pool.count

    cdef void _read_particles(self, void* rows) noexcept nogil:
        self.pool.read_rows(self.n_states, rows)

    cdef void _read_weights(self, void* weights) noexcept nogil:
        self.kernels.read_weights(self.pool.weights(), weights)

    def _measurement_moments(self, sensor):
        return measurement_moments(self.model, sensor)

    cdef Predictor make_predictor(self, int sensor):
        cdef CloudPredictor predictor = CloudPredictor()
        predictor.build(self, self.model.sensors[sensor])
        return predictor
