"""Backward simulation (Godsill, Doucet and West): whole paths drawn from a stored run."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from cpf.core._core cimport (
    BlockView,
    Buffer,
    CloudPool,
    Program,
    Team,
    Weights,
    evaluate,
    raise_status,
    status_for,
    weigh,
)
from cpf.core.kernels cimport (
    CPF_DEGENERATE,
    Kernels,
    cpf_cloud,
    cpf_columns,
    cpf_find_ancestor,
    cpf_open_words,
    cpf_padded,
    cpf_words,
    real_at,
)
from cpf.core.streams cimport next_stream
from cpf.filters.particle._particle cimport NOW, SamplingFilter

import warnings

import numpy as np

from cpf.core.validation import MAX_PARTICLES, check_choice, check_integer
from cpf.errors import DegenerateWeightsError, ModelError
from cpf.filters.rao_blackwell._rao_blackwell import RaoBlackwellizedFilter
from cpf.smoothing.backward_formulas import backward_formulas
from cpf.smoothing.paths import BackwardSimulationResult

cdef double SIGNAL_CHECK_NS = 10e6
cdef int FEWEST_ROOTS = 10

cdef int UNREACHABLE = status_for(
    DegenerateWeightsError,
    "no particle can lead to one that the filter held at the next step, so the filter does not "
    "follow the transition's density; use a ParticleFilter, or widen the process noise",
)


@cython.final
cdef class BackwardSampler:
    """`clouds` has each step's states and log weights. `paths` is the paths at one step.

    If the paths follow the ancestry, `parents` has each step's ancestors.
    """

    cdef Replay replay
    cdef SamplingFilter filter
    cdef const Kernels* kernels
    cdef Program shared_program, path_program
    cdef Buffer clouds, shared, following, cumulative, chosen, mean, parents
    cdef Weights weights
    cdef CloudPool paths
    cdef cpf_words words
    cdef Py_ssize_t length, stride
    cdef int n

    def __cinit__(self, SamplingFilter original not None, ys, u, dt, sensor, int n_paths, formulas):
        self.replay = Replay(original, ys, u, dt, sensor)
        self.filter, self.length = self.replay.filter, self.replay.length
        self.kernels, self.n = self.filter.kernels, self.filter.n_states
        count, dtype, model = self.filter.n_particles, self.filter.dtype, self.filter.model
        self.stride = cpf_padded(count)

        self.following, self.mean = Buffer(self.n, dtype), Buffer(self.n, dtype)
        if formulas is None:
            self.parents = self.replay.history(count, np.dtype(np.int32))
        else:
            shared, path = formulas
            self.shared = Buffer((len(shared.columns), self.stride), dtype)
            bindings = {**self.filter._bindings, "following": self.following}
            columns, compiled = {"x": self.n + 1}, self.filter.compiled
            self.shared_program = Program(shared, dtype, bindings, columns, compiled=compiled)
            columns = {"shared": self.shared.shape[0]}
            self.path_program = Program(path, dtype, bindings, columns, compiled=compiled)
        self.weights, self.cumulative = Weights(count, dtype), Buffer(count, np.uint64)
        self.chosen = Buffer(cpf_padded(n_paths), np.int32)
        self.paths = CloudPool(
            n_paths, self.n, self.mean, self.n, model.angles, Team(1), 1, 1, False
        )
        self.clouds = self.replay.history((self.n + 1) * self.stride)

    cdef void* column(self, Py_ssize_t t, int j) noexcept nogil:
        return real_at(self.kernels, row_of(self.clouds, t, self.length), j * self.stride)

    cdef int advance(self, Py_ssize_t t) except -1:
        cdef Py_ssize_t j, nbytes = <Py_ssize_t>self.weights.c.count * self.kernels.real_size
        cdef double resamplings = self.filter.resamplings[NOW]
        self.replay.advance(t)
        if self.parents is not None:
            for j in range(self.weights.c.count):
                (<int32_t*>row_of(self.parents, t, self.length))[j] = (
                    j if self.filter.resamplings[NOW] == resamplings
                    else self.filter.pool.ancestors[j]
                )
        for j in range(self.n):
            memcpy(self.column(t, j), self.filter.pool.column(j), nbytes)
        memcpy(self.column(t, self.n), self.filter.pool.weights().log, nbytes)
        return 0

    cdef int begin_step(self, Py_ssize_t t) noexcept nogil:
        cpf_open_words(&self.words, next_stream(self.filter.streams))
        if t == self.length - 1:
            self.kernels.cumulate(self.filter.pool.weights(), <uint64_t*>self.cumulative.data, NULL)
            return 0
        if self.parents is not None:
            return 0
        self.replay.recall(t + 1)
        cdef BlockView view = BlockView(
            cpf_columns(self.column(t, 0), self.stride, 0), NULL,
            cpf_columns(self.shared.data, self.stride, 0), NULL,
        )
        return evaluate(&self.shared_program.c, view, NULL, self.weights.c.count)

    cdef int weigh_parents(self, Py_ssize_t t, int32_t child) noexcept nogil:
        """w[i] p(x_child | x_i), for a particle of step t + 1 and all those of step t."""
        cdef cpf_columns shared = cpf_columns(self.shared.data, self.stride, 0)
        cdef BlockView view = BlockView(shared, NULL, shared, self.weights.c.log)
        cdef int j
        for j in range(self.n):
            memcpy(
                real_at(self.kernels, self.following.data, j),
                real_at(self.kernels, self.column(t + 1, j), child), self.kernels.real_size,
            )
        cdef int status = (
            evaluate(&self.path_program.c, view, NULL, self.weights.c.count)
            or weigh(self.kernels, &self.weights.c)
        )
        if status == 0:
            self.kernels.cumulate(&self.weights.c, <uint64_t*>self.cumulative.data, NULL)
        return UNREACHABLE if status == CPF_DEGENERATE else status

    cdef int extend(self, Py_ssize_t t, int32_t first, int32_t end) noexcept nogil:
        """Takes some of the paths back to step t."""
        cdef int32_t* chosen = <int32_t*>self.chosen.data
        cdef const uint64_t* cumulative = <uint64_t*>self.cumulative.data
        cdef int32_t path, status, count = self.weights.c.count
        for path in range(first, end):
            if t < self.length - 1 and self.parents is not None:
                chosen[path] = (<int32_t*>row_of(self.parents, t + 1, self.length))[chosen[path]]
                continue
            if t < self.length - 1:
                status = self.weigh_parents(t, chosen[path])
                if status:
                    return status
            chosen[path] = cpf_find_ancestor(
                cumulative, count, self.kernels.next_below(&self.words, cumulative[count - 1])
            )
        return 0

    cdef int step_back(self, Py_ssize_t t) except -1:
        cdef int32_t first, j, status, n_paths = self.paths.count
        cdef double cost = 10
        if self.parents is None:
            cost = self.weights.c.count * (5 + self.path_program.cost)
        cdef int32_t batch = 1 + <int32_t>(SIGNAL_CHECK_NS / cost)
        raise_status(self.begin_step(t))
        for first in range(0, n_paths, batch):
            with nogil:
                status = self.extend(t, first, min(first + batch, n_paths))
            raise_status(status)
            PyErr_CheckSignals()
        for j in range(self.n):
            self.kernels.gather(
                self.column(t, j), <int32_t*>self.chosen.data, n_paths,
                real_at(self.kernels, self.paths.column_buffers[0], j * self.paths.stride),
            )
        return raise_status(self.paths.adopt(cpf_cloud(columns=0, weights=0, even=1, chosen=0)))


def backward_simulation(filter, ys, u=None, dt=None, sensor=None, *, n_paths=500, method=None):
    """Draws whole trajectories given the whole series.

    It stores every step's cloud. The random numbers come from the filter's seed.

    Parameters
    ----------
    filter : a particle filter
        Where the series starts from. It is left untouched.
    ys, u, dt, sensor
        As for a filter's ``run``.
    n_paths : int
    method : {"backward", "ancestry"}, optional
        The first needs the transition's density, and time in proportion to steps x particles x
        paths. The second follows final particles back through their parents; it is quick, but the
        paths merge going back. By default it is taken only if there is no density.

    Returns
    -------
    BackwardSimulationResult
    """
    if not isinstance(filter, SamplingFilter):
        raise TypeError(f"backward_simulation needs a particle filter, not {type(filter).__name__}")
    if isinstance(filter, RaoBlackwellizedFilter):
        raise TypeError(
            "the particles of a RaoBlackwellizedFilter are more than states, so paths cannot be "
            "drawn through them; use a ParticleFilter"
        )
    n_paths = check_integer(n_paths, "n_paths", 1, MAX_PARTICLES)
    formulas = formulas_for(filter, method)
    cdef BackwardSampler sampler = BackwardSampler(filter, ys, u, dt, sensor, n_paths, formulas)
    cdef Py_ssize_t t, length = sampler.length, n = sampler.n
    cdef Buffer means = sampler.replay.history(n), covs = sampler.replay.history(n * n)
    cdef Buffer paths = sampler.replay.history(n_paths * n)
    for t in range(length):
        sampler.advance(t)
    for t in reversed(range(length)):
        sampler.step_back(t)
        sampler.paths.read_rows(n, row_of(paths, t, length))
        memcpy(row_of(means, t, length), sampler.mean.data, sampler.mean.nbytes)
        sampler.paths.covariance(n, row_of(covs, t, length))
    n_roots = len(np.unique(sampler.chosen.array[:n_paths]))
    if formulas is None and length and n_roots < min(FEWEST_ROOTS, n_paths / 2):
        warnings.warn(
            f"the paths descend from only {n_roots} of the first step's particles, so the early "
            "steps' spread is too small; add particles, or pool the paths of several seeds",
            stacklevel=1,
        )
    return BackwardSimulationResult(
        means.array, covs.array.reshape(length, n, n),
        paths.array.reshape(length, n_paths, n).transpose(1, 0, 2).copy(),
        sampler.filter.log_likelihood,
    ).noting(**sampler.replay.notes)


cdef formulas_for(filter, method):
    """None for the ancestry."""
    if method is None or check_choice(method, "method", ("backward", "ancestry")) == "backward":
        try:
            return backward_formulas(filter.model)
        except ModelError:
            if method is not None or not has_one_parent(filter):
                raise
    if not has_one_parent(filter):
        raise TypeError(
            f"this {type(filter).__name__} loses its particles' parents; use a ParticleFilter"
        )
    return None
