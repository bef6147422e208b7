"""Population Monte Carlo as a filter (Kozierski, Algorithm 4)."""

from cpf.core._core cimport Routine

from cpf.core.validation import check_integer, check_real
from cpf.filters.fitted.formulas import next_population


cdef class PopulationMonteCarloFilter(FittedProposalFilter):
    """Draws each cloud as several populations, each from a Gaussian fitted to the one before.

    It gains on the bootstrap filter where the likelihood is much narrower than the process noise.
    Where the process noise is much narrower than the posterior, few draws land near their own
    parents, and only the `defensive` share is of use. The transition must have a density, and at
    most 32 states.

    Parameters
    ----------
    model, n_particles, seed, resampler, dtype, threads, compiled
        As for `ParticleFilter`.
    n_populations : int, optional
        The paper's P_n. By default 5, or `n_particles` if that is less.
    narrowing : float
        The most times that a proposal may be narrower than the last: the paper's T_d.
    start_std : float or vector, optional
        The width of the first proposal, about the predictive mean: the paper's sigma_x. By default,
        the prediction's with twice the process noise's deviation.
    defensive : float
        The share of draws that come from the transition. No weight then exceeds the bootstrap
        filter's divided by it. The paper's is 0.
    """

    cdef readonly double narrowing
    cdef const Routine* refit

    def __init__(
        self, model, n_particles, seed=None, *, n_populations=None, narrowing=1.1, start_std=None,
        defensive=0.25, resampler="systematic", dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        options = dict(
            n_particles=n_particles, n_populations=n_populations, narrowing=narrowing,
            resampler=resampler, dtype=dtype, threads=threads, compiled=compiled,
        )
        self.setup(model, dtype, seed, options)
        self.narrowing = check_real(narrowing, "narrowing", 1, 1e6)
        self.build_parents(n_particles, resampler, threads)
        if n_populations is None:
            options["n_populations"] = n_populations = min(5, self.n_particles)
        n_populations = check_integer(n_populations, "n_populations", 1, self.n_particles)
        self.build_proposal(n_populations, start_std, defensive, 2)
        self.refit = self.routines([next_population(self.n_states, self.narrowing)])
        self.start()

    @property
    def n_populations(self):
        """How many parts each cloud is drawn in."""
        return self.n_parts

    cdef int _step(self, int sensor) noexcept nogil:
        cdef bint is_informative = False
        cdef int population, status = self.open_step()
        for population in range(self.n_parts):
            if is_informative:
                status = status or self.compute(self.refit, self.proposal)
            status = status or self.draw(population, sensor, &is_informative)
        return status or self.close_step()
