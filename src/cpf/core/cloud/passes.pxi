"""The pass, which takes a cloud block by block from one value to the next."""

from libc.string cimport memset

from cpf.core.kernels cimport (
    CPF_BLOCK,
    CPF_NO_BUFFER,
    cpf_block_count,
    cpf_block_size,
    cpf_key,
    cpf_padded,
    real_at,
)
from cpf.core.streams cimport next_stream


cdef extern from *:
    const bint CPF_BOUNDS_CHECKS


HAS_BOUNDS_CHECKS = CPF_BOUNDS_CHECKS

cdef int STRAY_ANCESTOR = status_for(IndexError, "a resampler chose an ancestor out of range")


cdef struct Pass:
    int n_routines, n_moves  # the second counts those that write columns
    const Routine* routines[2]
    cpf_key keys[2]
    bint weighs, needs_gil, renews_weights
    void* pool
    void* from_columns  # NULL if the particles start from nothing
    void* to_columns
    const int32_t* ancestors  # NULL if each particle is its own
    const cpf_weights* prior  # NULL if the weights were equal
    const cpf_weights* weights


cdef int begin_pass(
    Pass* job, const Routine* first, const Routine* second, Streams* streams
) noexcept nogil:
    """Gives each routine a stream, and runs its scalar code."""
    cdef const Routine* routine
    cdef int i, status = 0
    job.n_routines = job.n_moves = job.weighs = job.needs_gil = 0
    for i in range(2):
        routine = second if i else first
        if routine != NULL:
            job.routines[job.n_routines] = routine
            job.keys[job.n_routines] = next_stream(streams)
            job.n_routines += 1
            job.n_moves += routine.n_moved > 0
            job.weighs |= routine.weighs
            job.needs_gil |= routine.needs_gil
            status = status or prepare(routine)
    return status


cdef int make_pass(CloudPool pool, Pass* job, cpf_cloud source, cpf_cloud target) noexcept nogil:
    cdef int32_t i
    for i in range(cpf_padded(pool.count) if CPF_BOUNDS_CHECKS and source.chosen else 0):
        if not 0 <= pool.ancestors[i] < pool.count:
            return STRAY_ANCESTOR
    job.pool = <void*>pool
    job.from_columns = NULL if source.columns == CPF_NO_BUFFER else pool.column(0)
    job.to_columns = pool.column_buffers[target.columns]
    job.ancestors = pool.ancestors if source.chosen else NULL
    job.prior = NULL if source.even else pool.weights()
    job.weights = pool.weight_buffers[target.weights]
    job.renews_weights = target.weights != source.weights
    return cpf_team_run(
        NULL if job.needs_gil else pool.team.handle, pass_blocks, job,
        cpf_block_count(pool.count), BLOCKS_A_CLAIM,
    )


cdef int move_block(CloudPool pool, const Pass* job, int worker, int32_t block) noexcept nogil:
    """Takes one block through the routines, each reading what the one before it wrote."""
    cdef const Kernels* kernels = pool.kernels
    cdef Py_ssize_t start = <Py_ssize_t>block * CPF_BLOCK
    cdef int i, status, count = cpf_block_size(pool.count, block)
    cdef cpf_columns target = pool.columns_of(real_at(kernels, job.to_columns, start))
    cdef BlockView view
    view.source = pool.columns_of(job.from_columns)
    view.ancestors = job.ancestors + start if job.ancestors else NULL
    view.log_weights = real_at(kernels, job.weights.log, start)
    if job.from_columns and not view.ancestors:
        view.source.data = real_at(kernels, job.from_columns, start)

    if view.ancestors and not job.n_moves:
        for i in range(pool.n_columns):
            kernels.gather(
                real_at(kernels, view.source.data, i * pool.stride), view.ancestors, count,
                real_at(kernels, target.data, i * pool.stride),
            )
        view.source, view.ancestors = target, NULL
    for i in range(job.n_routines):
        view.target = target
        if job.n_moves == 2 and i == 0:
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


cdef int pass_block(CloudPool pool, const Pass* job, int worker, int32_t block) noexcept nogil:
    cdef const Kernels* kernels = pool.kernels
    cdef const cpf_weights* weights = job.weights
    cdef cpf_columns columns = pool.columns_of(job.to_columns)
    cdef int status = move_block(pool, job, worker, block)
    if status:
        return status
    if job.renews_weights:
        if not job.weighs:
            memset(
                real_at(kernels, weights.log, <Py_ssize_t>block * CPF_BLOCK), 0,
                cpf_block_size(pool.count, block) * kernels.real_size,
            )
        elif job.prior != NULL:
            kernels.carry_block(weights, job.prior, block)
        kernels.weigh_block(weights, block)
    kernels.mean_block(
        weights, &columns, pool.is_angle, block,
        real_at(kernels, pool.sums.data, <Py_ssize_t>block * pool.n_sums),
    )
    return 0


cdef int pass_blocks(void* context, int worker, int32_t first, int32_t end) noexcept nogil:
    cdef const Pass* job = <Pass*>context
    cdef int block, status = 0
    for block in range(first, end):
        status = status or pass_block(<CloudPool>job.pool, job, worker, block)
    return status
