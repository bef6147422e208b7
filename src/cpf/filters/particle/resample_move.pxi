"""The resample-move filter (Gilks and Berzuini)."""

from cpf.core._core cimport Routine
from cpf.core.kernels cimport get_real

from cpf.core.validation import check_integer, check_real
from cpf.filters.particle.move_formulas import MoveFormulas, with_no_moves
from cpf.model.formulas import initial_formula, likelihood_formulas, transition_formula


cdef class ResampleMoveFilter(SamplingFilter):
    """Follows resampling with Metropolis moves, which part the copies and keep the posterior exact.

    A move perturbs the random numbers of the particle's last transition (preconditioned
    Crank-Nicolson), so any model with process noise will do, with or without a density. A state
    that has no noise does not move. Moves follow the first update after a predict; further updates
    only weigh. Estimates come from the moved cloud, whose weights are equal, so watch
    `acceptance_rate` rather than `ess`.

    Parameters
    ----------
    model, n_particles, seed, resampler, dtype, threads, compiled
        As for `ParticleFilter`.
    n_moves : int
        Metropolis steps after each resampling.
    step_size : float, optional
        Up to 1, which proposes a fresh draw from the transition. By default each move has a random
        size, which suits sharp and broad likelihoods alike.
    ess_threshold : float
        Resample and move when the ESS falls below this fraction of `n_particles`; 1 is always.
    """

    cdef readonly int n_moves
    cdef readonly object step_size
    cdef const Routine* extensions  # by sensor
    cdef const Routine* moves

    def __init__(
        self, model, n_particles, seed=None, *, n_moves=2, step_size=None, resampler="systematic",
        ess_threshold=1.0, dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        options = dict(
            n_particles=n_particles, n_moves=n_moves, step_size=step_size, resampler=resampler,
            ess_threshold=ess_threshold, dtype=dtype, threads=threads, compiled=compiled,
        )
        self.setup(model, dtype, seed, options, getattr(model, "n_states", 0) + 1)
        self.n_moves = check_integer(n_moves, "n_moves", 1, 10_000)
        self.step_size = None if step_size is None else check_real(step_size, "step_size", 1e-12, 1)
        self.choose_resampling(resampler, ess_threshold, None)
        formulas = MoveFormulas(model)
        self.build_cloud(
            n_particles, threads, with_no_moves(initial_formula(model)),
            with_no_moves(transition_formula(model)), likelihood_formulas(model), guided=True,
            extra_columns=formulas.n_extra_columns, extra_clouds=1, extra_weights=1,
        )
        self.extensions = self.compile("extend", [formulas.extend(one) for one in model.sensors])
        cost_before_moves = self.cost
        self.moves = self.compile(
            "move", [formulas.move(one, self.step_size, self.n_moves) for one in model.sensors]
        )
        self.cost += (self.cost - cost_before_moves) * (self.n_moves - 1)
        self.start()

    cdef int _step(self, int sensor) noexcept nogil:
        cdef int status = self.resample_if_due() or self.extend(sensor)
        if status or not self.resampling_is_due():
            return status
        return self.resample() or self.move(sensor)

    cdef int extend(self, int sensor) noexcept nogil:
        """Propagates and reweighs, keeping each particle's parent and noise for the moves."""
        return self.run_pass(self.extensions + sensor, NULL)

    cdef int move(self, int sensor) noexcept nogil:
        cdef int _move, status = 0
        for _move in range(self.n_moves):
            status = status or self.run_pass(self.moves + sensor, NULL)
        return status

    @property
    def acceptance_rate(self):
        """The share of the last step's moves that were accepted; 0 if it made none."""
        self.check()
        return get_real(self.kernels, self.mean_buffer.data, self.n_states)
