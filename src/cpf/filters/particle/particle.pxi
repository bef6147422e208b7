"""Sequential importance sampling and resampling (Arulampalam et al., Algorithms 1, 3 and 4)."""

from cpf.filters.proposals import proposal_formulas, resolve
from cpf.model.formulas import initial_formula, likelihood_formulas, transition_formula


cdef class ParticleFilter(SamplingFilter):
    """The generic particle filter.

    Parameters
    ----------
    model : cpf.Model
    n_particles : int
    seed : int, optional
        None takes entropy, and shows it as `seed`.
    resampler : str or cpf.resampling.Resampler
        Any method of `cpf.resample`.
    ess_threshold : float, optional
        Resample when the ESS falls below this fraction of `n_particles`: 1 is always, and 0 is
        plain sequential importance sampling. It is 0.5 by default, 0 with `resample_every`, and 1
        with evolutive resampling.
    resample_every : int, optional
        Resample after every so many steps.
    proposal : str, callable, distribution or mapping, optional
        Where particles are drawn from: by default the transition; "optimal", "ekf", "ukf" or
        "likelihood"; a function of the previous state ``x`` and the measurement ``y`` that returns
        a distribution; a fixed distribution; or any of these by the name of a sensor.
    dtype : {"float64", "float32"}
    threads : int
        Results are the same for any number.
    compiled : bool
        Build the model's arithmetic with the machine's C compiler. Results are the same.
    """

    def __init__(
        self, model, n_particles, seed=None, *, resampler="systematic", ess_threshold=None,
        resample_every=None, proposal=None, dtype="float64", threads=1, compiled=False,
    ):
        """See the class."""
        options = dict(
            n_particles=n_particles, resampler=resampler, ess_threshold=ess_threshold,
            resample_every=resample_every, proposal=proposal, dtype=dtype, threads=threads,
            compiled=compiled,
        )
        self.setup(model, dtype, seed, options)
        self.choose_resampling(resampler, ess_threshold, resample_every)
        self.build_cloud(
            n_particles, threads, initial_formula(model), transition_formula(model),
            likelihood_formulas(model), guided=proposal is not None,
        )
        if self.guided:
            options["proposal"] = proposal = resolve(model, proposal)
            self.proposals = self.compile("proposal", proposal_formulas(model, proposal))
        self.start()

    cdef int _step(self, int sensor) noexcept nogil:
        cdef int status = self.resample_if_due()
        if self.guided:
            return status or self.propose(sensor)
        return status or self.propagate_and_reweigh(sensor)


cdef class BootstrapFilter(ParticleFilter):
    """The particle filter that draws from the transition and resamples at every step.

    Parameters
    ----------
    model, n_particles, seed, resampler, dtype, threads, compiled
        As for `ParticleFilter`.
    """

    def __init__(
        self, model, n_particles, seed=None, *, resampler="systematic", dtype="float64", threads=1,
        compiled=False,
    ):
        """See the class."""
        ParticleFilter.__init__(
            self, model, n_particles, seed, resampler=resampler, ess_threshold=1, dtype=dtype,
            threads=threads, compiled=compiled,
        )
        for fixed in ("ess_threshold", "resample_every", "proposal"):
            del self._options[fixed]
