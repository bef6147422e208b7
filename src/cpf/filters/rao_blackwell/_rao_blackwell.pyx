"""The Rao-Blackwellised (marginalised) particle filter."""

from cpf.core._core cimport Buffer
from cpf.core.kernels cimport get_real, set_real
from cpf.filters.particle._particle cimport SamplingFilter

import numpy as np

from cpf.core.validation import check_memory
from cpf.errors import ModelError
from cpf.filters.base import persistence
from cpf.filters.rao_blackwell import formulas, posterior
from cpf.filters.rao_blackwell.structure import Structure
from cpf.model.model import Model


cdef class RaoBlackwellizedFilter(SamplingFilter):
    """A particle filter that samples only the states it cannot integrate out.

    Each particle runs a Kalman filter over the states that are linear and Gaussian given the
    others, and keeps an inverse gamma for each unknown noise variance. `mean`, `cov`, `quantile`
    and `expect` cover the whole state; in `particles`, those states appear as their means.

    Parameters
    ----------
    model : cpf.Model
    n_particles : int
    seed : int, optional
    linear : sequence of int, optional
        The states of the Kalman filter. By default, as many as the model allows, angles aside.
    conjugate : sequence of int, optional
        The states that are constant noise variances, with a `cpf.InverseGamma` as their initial
        distribution. By default, as many as the model and `linear` allow.
    extended : bool
        Linearise in the `linear` states at each particle's mean, as an EKF does. The posterior is
        then approximate.
    proposal : {None, "optimal"}
        "optimal" draws modes, and any sampled state that the sensor is linear in, given ``y``.
    resampler, ess_threshold, resample_every, dtype, threads, compiled
        As for `ParticleFilter`.

    Attributes
    ----------
    linear, conjugate : tuple of int
    """

    cdef readonly tuple linear, conjugate
    cdef readonly list _spreads  # (i, j, column): the column's mean adds to cov[i, j]
    cdef object structure
    cdef const int* spreads
    cdef int n_spreads

    def __init__(
        self, model, n_particles, seed=None, *, linear=None, conjugate=None, extended=False,
        proposal=None, resampler="systematic", ess_threshold=None, resample_every=None,
        dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        if not (proposal is None or isinstance(proposal, str) and proposal == "optimal"):
            raise ValueError(f'proposal must be None or "optimal" here, not {proposal!r}')
        structure = find_structure(model, linear, conjugate, extended)
        initial = formulas.initial_formula(structure)
        options = dict(
            n_particles=n_particles, linear=structure.linear, conjugate=structure.conjugate,
            extended=structure.extended, proposal=proposal, resampler=resampler,
            ess_threshold=ess_threshold, resample_every=resample_every, dtype=dtype,
            threads=threads, compiled=compiled,
        )
        self.setup(model, dtype, seed, options, len(initial.columns))
        self.structure = structure
        self.linear, self.conjugate = structure.linear, structure.conjugate
        self.choose_resampling(resampler, ess_threshold, resample_every)
        self.build_cloud(
            n_particles, threads, initial, formulas.transition_formula(structure),
            [formulas.likelihood_formula(structure, sensor) for sensor in model.sensors],
            guided=proposal is not None,
        )
        if self.guided:
            self.proposals = self.compile(
                "proposal", [formulas.optimal_formula(structure, one) for one in model.sensors]
            )
        self._spreads = [(*pair, c) for c, pair in enumerate(structure.spreads, self.n_states)]
        cdef Buffer table = self.allocate((len(self._spreads), 3), np.intc)
        table.array[:] = self._spreads
        self.spreads, self.n_spreads = <int*>table.data, len(self._spreads)
        self.start()

    cdef int _step(self, int sensor) noexcept nogil:
        # Resampling moves each particle's sample, mean and covariance together.
        cdef int status = self.resample_if_due()
        if self.guided:
            return status or self.propose(sensor)
        # Kalman prediction, a draw of the sampled states, and a Kalman update with that draw;
        # then w *= N(y; H m, H P H' + R), and a Kalman update with y.
        return status or self.propagate_and_reweigh(sensor)

    cdef void _estimate_covariance(self) noexcept nogil:
        """The covariance of the particles' means, plus the mean of their covariances."""
        cdef void* cov = self.cov_buffer.data
        cdef int k, i, j, n = self.n_states
        cdef double within
        self.pool.covariance(n, cov)
        for k in range(self.n_spreads):
            i, j = self.spreads[3 * k], self.spreads[3 * k + 1]
            within = get_real(self.kernels, self.mean_buffer.data, self.spreads[3 * k + 2])
            set_real(self.kernels, cov, i * n + j, get_real(self.kernels, cov, i * n + j) + within)
            set_real(self.kernels, cov, j * n + i, get_real(self.kernels, cov, i * n + j))

    cdef read_columns(self):
        self.enter()
        try:
            return self.pool.column_array(self.pool.clouds.current).copy()
        finally:
            self.leave()

    @property
    def particle_covs(self):
        """The covariance of the state given each particle, shape (N, n, n)."""
        columns = self.read_columns()
        check_memory(len(columns) * self.cov_buffer.nbytes, "the particles' covariances")
        covs = np.zeros((len(columns), self.n_states, self.n_states), self.dtype)
        for i, j, column in self._spreads:
            covs[:, i, j] = covs[:, j, i] = columns[:, column]
        return covs

    def quantile(self, q):
        """Each state's quantiles at the probabilities `q`, shape ``np.shape(q) + (n,)``."""
        return posterior.quantile(self.structure, self.read_columns(), self.weights, self.mean, q)

    def expect(self, function):
        """The posterior expectation of ``function(x)``, which is traced like a model's functions.

        What the particles integrate out is sampled here, with at least 262,144 fixed draws.
        """
        return posterior.expectation(
            self.structure, function, self.read_columns(), self.weights, self._scalars()
        )

    def _measurement_moments(self, sensor):
        return posterior.predicted_measurement(self.structure, sensor)

    def _identity(self):
        return persistence.identity(self, formulas.defining_formulas(self.model))

    def _start_from(self, particles, weights):
        """The rows are means, as in `particles`. Each keeps the spread that it has at step 0."""
        SamplingFilter._start_from(self, particles, weights)
        columns = self.pool.column_array(self.pool.clouds.current).copy()
        for k, state in enumerate(self.conjugate, -len(self.conjugate)):
            if not (columns[:, state] > 0).all():
                raise ValueError(f"particles[:, {state}] is a variance, and must be positive")
            columns[:, self._spreads[k][2]] = columns[:, state] ** 2 / (columns[:, k] - 2)
        log_weights = self.pool.log_weight_array(self.pool.clouds.current).copy()
        self.restore_cloud(columns, log_weights, self.pool.clouds.current.even)


cdef find_structure(model, linear, conjugate, extended):
    if not isinstance(model, Model):
        raise TypeError(f"model must be a cpf.Model, not {type(model).__name__}")
    structure = Structure(model, linear, conjugate, extended)
    if not structure.spreads:
        raise ModelError(
            "no state is linear and Gaussian given the others, and none is an unknown variance. "
            "List a state in linear= to learn why not, or use ParticleFilter"
        )
    return structure
