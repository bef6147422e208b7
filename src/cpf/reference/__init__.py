"""Textbook twins of the compiled filters, in plain Python, for reading and for equivalence tests.

They draw the same random words, call the model's functions directly, a particle at a time, and use
ordinary ``math``. From one seed a twin chooses the same ancestors and agrees to about 1e-9 a step.
"""

from cpf.lazy import lazy_names

_TWINS = {
    ".resampling.standalone": "resample",
    ".filters.kalman.kalman": "ExtendedKalmanFilter KalmanFilter",
    ".filters.kalman.unscented": "UnscentedKalmanFilter",
    ".filters.finite.discrete": "DiscreteFilter",
    ".filters.finite.grid": "GridFilter",
    ".filters.particle.particle": "BootstrapFilter ParticleFilter",
    ".filters.particle.auxiliary": "AuxiliaryFilter",
    ".filters.particle.regularized": "RegularizedFilter",
    ".filters.particle.resample_move": "ResampleMoveFilter",
    ".filters.particle.progressive": "ProgressiveCorrectionFilter",
    ".filters.particle.partitioned": "PartitionedFilter",
    ".filters.particle.gaussian_particle": "GaussianParticleFilter",
    ".filters.fitted.population": "PopulationMonteCarloFilter",
    ".filters.fitted.adaptive": "AdaptiveImportanceFilter",
    ".filters.rao_blackwell.rao_blackwellized": "RaoBlackwellizedFilter",
    ".filters.islands": "IslandFilter",
    ".filters.fixed": "FixedPointFilter",
}

__getattr__, __dir__, __all__ = lazy_names(__name__, _TWINS, ("localization", "smoothing"))
