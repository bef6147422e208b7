"""Bayes' recursion on a fixed, finite set of states (Arulampalam et al., equations 17 to 20)."""

from libc.math cimport fabs

from cpf.core._core cimport BlockView, CloudPool, Team, Weights, data_of, evaluate, raise_status
from cpf.core.kernels cimport CPF_DEGENERATE, cpf_cloud, cpf_commit, cpf_roll_back, cpf_weights

import numpy as np

from cpf.core.validation import as_finite, as_floats, as_weights
from cpf.filters.finite.masses import exact_likelihood_formulas, transition_formulas
from cpf.model.compiler.program import Formula


cdef class FiniteFilter(CloudFilter):
    """The base of `DiscreteFilter` and `GridFilter`, whose `particles` never move."""

    cdef int build(self, states, log_masses) except -1:
        """`log_masses` are those of a start at "x", and of a move from "source" to "x"."""
        initial, transition = log_masses
        cdef int count = len(states), n = self.n_states
        self.pool = CloudPool(
            count, n, self.mean_buffer, n, self.model.angles, Team(1), 1, 3, False
        )
        self.states = self.pool.columns_of(self.pool.column_buffers[0])
        self.pool.column_array(spare_cloud(self))[:] = states
        self.matrix = TransitionMatrix()
        self.matrix.set_up(
            self.states, count, transition_formulas(transition, n), self._bindings, self.compiled
        )
        self.owned += [self.pool, self.matrix]
        self.initial = self.routines([Formula(log_weight=initial)], {"x": n})
        self.likelihoods = self.routines(exact_likelihood_formulas(self.model), {"x": n})
        self.last_leakage = <double*>data_of(self.keep("leakage", 1, np.float64))
        self.cost = self.matrix.cost
        return 0

    cdef int judge(self, double leakage, bint is_empty) noexcept nogil:
        return 0

    # The algorithm

    cdef int _initialize(self) noexcept nogil:
        cdef cpf_cloud prior = spare_cloud(self)
        cdef cpf_weights* weights = self.pool.weight_buffers[prior.weights]
        cdef BlockView view = BlockView(self.states, NULL, self.states, weights.log)
        cdef int status = (
            evaluate(self.initial, view, NULL, self.pool.count)
            or self.matrix.load_vector(weights.log)
        )
        return status or make_prior(self, prior, fabs(1 - self.matrix.vector.total))

    cdef int _predict(self) noexcept nogil:
        # w[j] = sum_i w[i] p(x_j | x_i)
        cdef cpf_cloud prior = spare_cloud(self)
        cdef cpf_weights* weights = self.pool.weight_buffers[prior.weights]
        cdef int status = (
            self.matrix.begin_step()
            or self.matrix.forward(self.pool.weights().log, weights.log)
        )
        self.predicted = weights.log
        return status or make_prior(self, prior, self.matrix.leakage)

    cdef int _update(self, int sensor) noexcept nogil:
        # w[j] *= p(y | x_j)
        cdef int status = self.pool.run_pass(self.likelihoods + sensor, NULL, self.streams)
        if status == 0:
            self.add_log_likelihood(self.pool.evidence)
        return status

    cdef void _commit(self) noexcept nogil:
        cpf_commit(&self.pool.clouds, False)
        self.effective_size[0] = self.pool.ess()

    cdef void _roll_back(self) noexcept nogil:
        cpf_roll_back(&self.pool.clouds)

    # State

    cdef int adopt(self, log_weights) except -1:
        cdef cpf_cloud cloud = spare_cloud(self)
        self.pool.log_weight_array(cloud)[:] = log_weights
        cdef int status = self.pool.adopt(cloud)
        if status:
            self._roll_back()
            raise_status(status)
        self._commit()
        return 0

    def _state(self):
        self.check_built()
        state = CloudFilter._state(self)
        state["log_weights"] = self.pool.log_weight_array(self.pool.clouds.current).copy()
        return state

    def _restore(self, state):
        self.check_built()
        CloudFilter._restore(self, state)
        self.adopt(state["log_weights"])

    def _start_from(self, particles, weights):
        """Each particle, of any number, gives its weight to the state that it lies at."""
        self.check_built()
        rows = as_floats(particles, "particles")
        if rows.ndim == 1 and self.n_states == 1:
            rows = rows[:, None]
        if rows.shape[1:] != (self.n_states,) or not len(rows):
            raise ValueError(f"particles must have shape (N, {self.n_states}), not {rows.shape}")
        places = self._locate(as_finite(rows, "particles", np.float64))
        shares = np.ones(len(rows)) if weights is None else as_weights(weights, len(rows))
        cdef Weights given = Weights(self.pool.count, self.dtype)
        given.assign(np.bincount(places, shares / shares.max(), self.pool.count))
        self.adopt(given.columns.array[0, : self.pool.count])
        self.last_leakage[0] = 0


cdef cpf_cloud spare_cloud(FiniteFilter owner) noexcept nogil:
    """The states, which lie in the one buffer of columns, with weights to be written."""
    cdef cpf_cloud cloud = owner.pool.spare()
    cloud.columns = 0
    return cloud


cdef int make_prior(FiniteFilter owner, cpf_cloud prior, double leakage) noexcept nogil:
    cdef int status = owner.pool.adopt(prior)
    owner.last_leakage[0] = leakage
    return owner.judge(leakage, status == CPF_DEGENERATE) or status
