"""What all particle filters share: the cloud, when to resample, and the bootstrap step."""

from libc.math cimport INFINITY

from cpf.core._core cimport CloudPool, Team, Weights, data_of, raise_status, weigh
from cpf.core.kernels cimport (
    cpf_cloud,
    cpf_commit,
    cpf_even_out,
    cpf_forget_clouds,
    cpf_no_cloud,
    cpf_open_words,
    cpf_predict_is_pending,
    cpf_resampling,
    cpf_resampling_is_due,
    cpf_roll_back,
    cpf_take_back_predict,
    cpf_weights,
)
from cpf.core.streams cimport next_stream

import numpy as np

from cpf.core._core import evaluate_formula
from cpf.core.validation import (
    MAX_PARTICLES,
    as_particles,
    as_weights,
    check_integer,
    check_real,
)
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import symbols
from cpf.resampling import as_resampler


cdef class SamplingFilter(CloudFilter):
    """The base of the particle filters.

    Resampling waits for the start of the next step, so estimates, `particles` and `weights`
    describe the weighted cloud. Only `ResampleMoveFilter` resamples sooner.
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

        The extras are for steps of several passes: columns passed from one to the next, and clouds
        and weights that are alive at once beyond the last step's and the one being written.
        """
        cdef Team team = Team(threads)
        self.n_particles = check_integer(n_particles, "n_particles", 1, MAX_PARTICLES)
        self.threads, self.guided, self._formulas = team.size, guided, {}
        self.least_ess = self.dtype.type(self.ess_threshold * self.n_particles)
        if self.ess_threshold == 1:
            self.least_ess = INFINITY
        self.pool = CloudPool(
            self.n_particles, self.n_states, self.mean_buffer,
            self.mean_buffer.shape[0] + extra_columns, self.model.angles, team,
            2 + guided + extra_clouds, 2 + guided + extra_weights + self.resampler.keeps_weights,
            guided or extra_clouds or any([formula.columns for formula in likelihoods]),
        )
        scratch = self.resampler.make_scratch(self.n_particles, self.n_particles)
        self.owned += [self.pool, scratch]
        self.scratch = <int32_t*>data_of(scratch)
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
        self.pool.clouds.current, self.only_predicted = cpf_no_cloud(), False
        self.resamplings[NOW] = self.resamplings[BEFORE_PREDICT] = 0
        self.streams_before_predict[0] = 0
        return self.run_pass(self.initial, NULL)

    cdef int _predict(self) noexcept nogil:
        self.begin_predict()
        return self.resample_if_due() or self.propagate()

    cdef int _update(self, int sensor) noexcept nogil:
        if cpf_predict_is_pending(&self.pool.clouds):
            return self.take_back_predict() or self._step(sensor)
        return self.reweigh(sensor)

    cdef int _step(self, int sensor) noexcept nogil:
        return self.resample_if_due() or self.propagate_and_reweigh(sensor)

    # Its phases

    cdef bint resampling_is_due(self) noexcept nogil:
        return cpf_resampling_is_due(
            &self.pool.clouds, self.k[0], self.period, self.effective_size[0] < self.least_ess
        )

    cdef int resample(self) noexcept nogil:
        cdef int buffer = self.pool.spare().weights
        cdef cpf_weights* spare = self.pool.weight_buffers[buffer]
        cdef cpf_resampling job
        job.weights, job.n, job.team = self.pool.weights(), self.n_particles, self.pool.team.handle
        job.ancestors, job.cumulative = self.pool.ancestors, <uint64_t*>spare.log
        job.scratch = self.scratch
        cpf_open_words(&job.words, next_stream(self.streams))
        self.resamplings[NOW] += <double>self.resampler.choose(self.kernels, &job) / job.n
        self.pool.clouds.current.chosen = True
        if not self.resampler.keeps_weights:
            cpf_even_out(&self.pool.clouds)
            return 0
        self.resampler.reweigh(self.kernels, &job, spare.log)
        self.pool.clouds.current.weights, self.pool.clouds.current.even = buffer, False
        return weigh(self.kernels, spare)

    cdef int resample_if_due(self) noexcept nogil:
        return self.resample() if self.resampling_is_due() else 0

    cdef int propagate(self) noexcept nogil:
        return self.run_pass(self.transition, NULL)

    cdef int reweigh(self, int sensor) noexcept nogil:
        return self.run_pass(self.likelihoods + sensor, NULL)

    cdef int propagate_and_reweigh(self, int sensor) noexcept nogil:
        return self.run_pass(self.transition, self.likelihoods + sensor)

    cdef int propose(self, int sensor) noexcept nogil:
        return self.run_pass(self.proposals + sensor, NULL)

    cdef int run_pass(self, const Routine* first, const Routine* second) noexcept nogil:
        cdef int status = self.pool.run_pass(first, second, self.streams)
        if status == 0:
            if (first != NULL and first.weighs) or (second != NULL and second.weighs):
                self.add_log_likelihood(self.pool.evidence)
            self.note_ess()
        return status

    cdef void note_ess(self) noexcept nogil:
        self.effective_size[0] = self.pool.ess()

    # Undoing

    cdef void begin_predict(self) noexcept nogil:
        self.only_predicted = True
        self.resamplings[BEFORE_PREDICT] = self.resamplings[NOW]
        self.streams_before_predict[0] = self.streams.used

    cdef int take_back_predict(self) noexcept nogil:
        cpf_take_back_predict(&self.pool.clouds)
        self.resamplings[NOW] = self.resamplings[BEFORE_PREDICT]
        self.streams.used = self.streams_before_predict[0]
        self.note_ess()
        return self.pool.renew_mean()

    cdef void _commit(self) noexcept nogil:
        cpf_commit(&self.pool.clouds, self.guided and self.only_predicted)
        self.only_predicted = False

    cdef void _roll_back(self) noexcept nogil:
        cpf_roll_back(&self.pool.clouds)
        self.only_predicted = False

    @property
    def n_resamplings(self):
        """How often the cloud has been resampled. Replacing a part of it counts as that part."""
        self.check()
        return self.resamplings[NOW]

    # State

    def _state(self):
        self.check_built()
        cdef cpf_cloud now = self.pool.clouds.current, earlier = self.pool.clouds.before_predict
        cdef bint pending = cpf_predict_is_pending(&self.pool.clouds)
        state = CloudFilter._state(self)
        state["particles"] = self.pool.column_array(now).copy()
        state["log_weights"] = self.pool.log_weight_array(now).copy()
        state["flags"] = np.array([now.even, pending, pending and earlier.even], bool)
        if self.guided:
            earlier = earlier if pending else now
            state["particles_before_predict"] = self.pool.column_array(earlier).copy()
            state["log_weights_before_predict"] = self.pool.log_weight_array(earlier).copy()
        return state

    def _restore(self, state):
        self.check_built()
        even, pending, earlier_even = state["flags"]
        cpf_forget_clouds(&self.pool.clouds)
        if self.guided and pending:
            self.restore_cloud(
                state["particles_before_predict"], state["log_weights_before_predict"], earlier_even
            )
            self.only_predicted = True
        self.restore_cloud(state["particles"], state["log_weights"], even)
        CloudFilter._restore(self, state)

    cdef int restore_cloud(self, columns, log_weights, bint even) except -1:
        cdef cpf_cloud cloud = self.pool.spare()
        cloud.even = even
        try:
            self.pool.column_array(cloud)[:] = columns
            self.pool.log_weight_array(cloud)[:] = log_weights
            raise_status(self.pool.adopt(cloud))
        except BaseException:
            self._roll_back()
            raise
        self.note_ess()
        self._commit()
        return 0

    def _start_from(self, particles, weights):
        self.check_built()
        cdef Weights given
        rows = as_particles(particles, self.n_particles, self.n_states, self.dtype)
        wrap = Formula(self.model.wrapped(symbols("x", self.n_states)))
        columns = self.pool.column_array(self.pool.clouds.current).copy()
        wrapped = evaluate_formula(wrap, len(rows), {"x": rows}, dtype=self.dtype)
        columns[:, : self.n_states] = wrapped
        if weights is None:
            self.restore_cloud(columns, 0, True)
        else:
            given = Weights(self.n_particles, self.dtype)
            given.assign(as_weights(weights, self.n_particles))
            self.restore_cloud(columns, given.columns.array[0, : self.n_particles], False)
