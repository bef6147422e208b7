"""What all particle filters share: the cloud, when to resample, and the bootstrap step."""

from cpf.core._core cimport Cloud, Team, Weights, data_of, raise_status, weigh
from cpf.core.kernels cimport CPF_ESS, cpf_weights, get_real
from cpf.core.rows cimport read_rows
from cpf.core.streams cimport next_stream
from cpf.resampling._resampling cimport Resampling

import numpy as np

from cpf.core._core import evaluate_formula
from cpf.core.validation import (
    MAX_PARTICLES,
    as_finite,
    as_floats,
    as_weights,
    check_integer,
    check_real,
)
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import symbols
from cpf.resampling import as_resampler

cdef Cloud NO_CLOUD = Cloud(NULL, NULL, NULL, True)


cdef class SamplingFilter(Filter):
    """The base of the particle filters.

    Resampling waits for the start of the next step, so estimates, `particles` and `weights` always
    describe the weighted cloud.
    """

    cdef int choose_resampling(self, resampler, ess_threshold, resample_every) except -1:
        self.resampler = as_resampler(resampler)
        if resample_every is not None:
            self.period = check_integer(resample_every, "resample_every", 1, 2**62)
            self.resample_every = self.period
        if ess_threshold is None:
            # A resampler that keeps weights has its own test of which particles need it.
            ess_threshold = 0 if self.period else 1 if self.resampler.keeps_weights else 0.5
        self.ess_threshold = check_real(ess_threshold, "ess_threshold", 0, 1)
        for name in ("resampler", "ess_threshold", "resample_every"):
            if name in self._options:
                self._options[name] = getattr(self, name)
        return 0

    cdef int build_cloud(
        self, n_particles, threads, initial, transition, list likelihoods, bint guided=False,
        int extra_columns=0, int extra_clouds=0, int extra_weights=0
    ) except -1:
        """A particle carries as many columns as `mean_buffer` has entries, its state first.

        The extras are for steps of several sweeps: columns passed from one to the next, and clouds
        and weights that are alive at once beyond the last step's and the one being written.
        """
        cdef Team team = Team(threads)
        self.n_particles = check_integer(n_particles, "n_particles", 1, MAX_PARTICLES)
        self.threads, self.guided, self._formulas = team.size, guided, {}
        self.least_ess = self.dtype.type(self.ess_threshold * self.n_particles)
        if self.ess_threshold == 1:
            self.least_ess = 2.0 * self.n_particles
        self.pool = CloudPool(
            self.n_particles, self.n_states, self.mean_buffer,
            self.mean_buffer.shape[0] + extra_columns, self.model.angles, team,
            2 + guided + extra_clouds, 2 + guided + extra_weights + self.resampler.keeps_weights,
            guided or extra_clouds or any([formula.columns for formula in likelihoods]),
        )
        self.owned.append(self.pool)
        self.resamplings = <double*>data_of(self.keep("resamplings", 2, np.float64))
        self.streams_before_predict = <uint64_t*>data_of(
            self.keep("streams_before_predict", 1, np.uint64)
        )
        self.initial = self.compile("initial", [initial])
        self.transition = self.compile("transition", [transition])
        self.likelihoods = self.compile("likelihood", likelihoods)
        return 0

    cdef const Routine* compile(self, str name, list formulas) except NULL:
        if any([len(formula.columns) > self.pool.capacity for formula in formulas]):
            raise RuntimeError(f"the {name} formula writes more columns than the cloud has")
        self._formulas[name] = formulas
        columns = {"x": self.pool.capacity}
        cdef const Routine* routines = self.routines(formulas, columns, self.threads)
        if name != "initial" and formulas:
            self.cost += self.n_particles * self.owned[len(self.owned) - 1].cost
        return routines

    # The bootstrap step

    cdef int _initialize(self) noexcept nogil:
        self.pool.current, self.only_predicted = NO_CLOUD, False
        self.resamplings[0] = self.resamplings[1] = self.streams_before_predict[0] = 0
        return self.sweep(self.initial, NULL)

    cdef int _predict(self) noexcept nogil:
        self.only_predicted = True
        self.resamplings[1], self.streams_before_predict[0] = self.resamplings[0], self.streams.used
        return self.resample_if_due() or self.sweep(self.transition, NULL)

    cdef int _update(self, int sensor) noexcept nogil:
        if self.pool.before_predict.columns == NULL:
            return self.sweep(self.likelihoods + sensor, NULL)
        self.pool.current = self.pool.before_predict
        self.resamplings[0], self.streams.used = self.resamplings[1], self.streams_before_predict[0]
        return self.sweep(NULL, NULL) or self._step(sensor)

    cdef int _step(self, int sensor) noexcept nogil:
        return self.resample_if_due() or self.sweep(self.transition, self.likelihoods + sensor)

    # Its phases

    cdef bint resampling_is_due(self) noexcept nogil:
        if self.pool.current.even:
            return False
        if self.period and (self.k[0] - 1) % self.period == 0:
            return True
        return self.effective_size[0] < self.least_ess

    cdef int resample(self) noexcept nogil:
        cdef Cloud* cloud = &self.pool.current
        cdef cpf_weights* spare = self.pool.spare_weights()
        cdef Resampling job = Resampling(
            self.kernels, self.pool.team.handle, cloud.weights, next_stream(self.streams),
            self.n_particles, self.pool.ancestors, <uint64_t*>spare.log,
        )
        self.resampler.choose(&job)
        cloud.ancestors = self.pool.ancestors
        if not self.resampler.keeps_weights:
            cloud.even = True
            self.resamplings[0] += 1
            return 0
        self.resamplings[0] += <double>self.resampler.reweigh(&job, spare.log) / self.n_particles
        cloud.weights, cloud.even = spare, False
        return weigh(self.kernels, spare)

    cdef int resample_if_due(self) noexcept nogil:
        return self.resample() if self.resampling_is_due() else 0

    cdef int sweep(self, const Routine* first, const Routine* second) noexcept nogil:
        """A pass over the cloud. Whatever weight it leaves counts towards the log-likelihood."""
        cdef int status = self.pool.sweep(first, second, self.streams)
        if status == 0:
            if (first != NULL and first.weighs) or (second != NULL and second.weighs):
                self.add_log_likelihood(self.pool.evidence)
            self.note_ess()
        return status

    cdef void note_ess(self) noexcept nogil:
        self.effective_size[0] = (
            self.n_particles if self.pool.current.even
            else get_real(self.kernels, self.pool.current.weights.summary, CPF_ESS)
        )

    cdef void _commit(self) noexcept nogil:
        cdef bint may_be_taken_back = self.guided and self.only_predicted
        self.pool.before_predict = self.pool.committed if may_be_taken_back else NO_CLOUD
        self.pool.committed, self.pool.held = self.pool.current, NO_CLOUD
        self.only_predicted = False

    cdef void _roll_back(self) noexcept nogil:
        self.pool.current, self.pool.held = self.pool.committed, NO_CLOUD
        self.only_predicted = False

    # Estimates

    cdef void _estimate_covariance(self) noexcept nogil:
        self.pool.covariance(self.n_states, self.cov_buffer.data)

    cdef Py_ssize_t _cloud_size(self) noexcept nogil:
        return self.n_particles

    cdef void _read_particles(self, void* rows) noexcept nogil:
        read_rows(self.pool, self.n_states, rows)

    cdef void _read_weights(self, void* weights) noexcept nogil:
        self.kernels.read_weights(self.pool.current.weights, weights)

    @property
    def n_resamplings(self):
        """How often the cloud has been resampled. Replacing a part of it counts as that part."""
        self.check()
        return self.resamplings[0]

    # State

    def _state(self):
        self.check_built()
        cdef Cloud now = self.pool.current, earlier = self.pool.before_predict
        cdef bint pending = earlier.columns != NULL
        state = Filter._state(self)
        state["particles"] = self.pool.column_array(now.columns).copy()
        state["log_weights"] = self.pool.log_weight_array(now.weights).copy()
        state["flags"] = np.array([now.even, pending, pending and earlier.even], bool)
        if self.guided:
            earlier = earlier if pending else now
            state["particles_before_predict"] = self.pool.column_array(earlier.columns).copy()
            state["log_weights_before_predict"] = self.pool.log_weight_array(earlier.weights).copy()
        return state

    def _restore(self, state):
        self.check_built()
        even, pending, earlier_even = state["flags"]
        self.pool.current = self.pool.committed = self.pool.before_predict = NO_CLOUD
        self.pool.held = NO_CLOUD
        if self.guided and pending:
            self.restore_cloud(
                state["particles_before_predict"], state["log_weights_before_predict"], earlier_even
            )
            self.only_predicted = True
        self.restore_cloud(state["particles"], state["log_weights"], even)
        Filter._restore(self, state)

    cdef int restore_cloud(self, columns, log_weights, bint even) except -1:
        cdef void* data = self.pool.spare_columns()
        cdef cpf_weights* weights = self.pool.spare_weights()
        try:
            self.pool.column_array(data)[:] = columns
            self.pool.log_weight_array(weights)[:] = log_weights
            raise_status(self.pool.adopt(data, weights, even))
        except BaseException:
            self._roll_back()
            raise
        self.note_ess()
        self._commit()
        return 0

    def _start_from(self, particles, weights):
        self.check_built()
        cdef Weights given
        rows = as_floats(particles, "particles")
        shape = (self.n_particles, self.n_states)
        if rows.shape != shape and not (self.n_states == 1 and rows.shape == shape[:1]):
            raise ValueError(f"particles must have shape {shape}, not {rows.shape}")
        rows = as_finite(rows.reshape(shape), "particles", self.dtype)
        wrap = Formula(self.model.wrapped(symbols("x", self.n_states)))
        columns = self.pool.column_array(self.pool.current.columns).copy()
        columns[:, : self.n_states] = evaluate_formula(wrap, len(rows), {"x": rows}, dtype=self.dtype)
        if weights is None:
            self.restore_cloud(columns, 0, True)
        else:
            given = Weights(self.n_particles, self.dtype)
            given.assign(as_weights(weights, self.n_particles))
            self.restore_cloud(columns, given.columns.array[0, : self.n_particles], False)
