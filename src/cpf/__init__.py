"""Particle filters at native speed from models written in Python.

Names load on first use, so that ``import cpf`` is quick and ``cpf.reference`` runs without
any compiled module.
"""

from typing import TYPE_CHECKING

from cpf.lazy import lazy_names

if TYPE_CHECKING:
    from cpf import (
        catalog as catalog,
        export as export,
        io as io,
        localization as localization,
        plot as plot,
        reference as reference,
        resampling as resampling,
        smoothing as smoothing,
    )
    from cpf.errors import (
        DegenerateWeightsError as DegenerateWeightsError,
        FileFormatError as FileFormatError,
        ModelError as ModelError,
    )
    from cpf.export import export_c as export_c, get_include as get_include
    from cpf.filters.adaptive import AdaptiveImportanceFilter as AdaptiveImportanceFilter
    from cpf.filters.auxiliary import AuxiliaryFilter as AuxiliaryFilter
    from cpf.filters.discrete import DiscreteFilter as DiscreteFilter
    from cpf.filters.gaussian_particle import GaussianParticleFilter as GaussianParticleFilter
    from cpf.filters.grid import GridFilter as GridFilter
    from cpf.filters.kalman import (
        ExtendedKalmanFilter as ExtendedKalmanFilter,
        KalmanFilter as KalmanFilter,
    )
    from cpf.filters.particle import (
        BootstrapFilter as BootstrapFilter,
        ParticleFilter as ParticleFilter,
    )
    from cpf.filters.population import PopulationMonteCarloFilter as PopulationMonteCarloFilter
    from cpf.filters.progressive import ProgressiveCorrectionFilter as ProgressiveCorrectionFilter
    from cpf.filters.rao_blackwellized import RaoBlackwellizedFilter as RaoBlackwellizedFilter
    from cpf.filters.regularized import RegularizedFilter as RegularizedFilter
    from cpf.filters.resample_move import ResampleMoveFilter as ResampleMoveFilter
    from cpf.filters.unscented import UnscentedKalmanFilter as UnscentedKalmanFilter
    from cpf.model import (
        Bernoulli as Bernoulli,
        Categorical as Categorical,
        Independent as Independent,
        InverseGamma as InverseGamma,
        Laplace as Laplace,
        Mixture as Mixture,
        Model as Model,
        Normal as Normal,
        Poisson as Poisson,
        Sensor as Sensor,
        StudentT as StudentT,
        Uniform as Uniform,
        WrappedNormal as WrappedNormal,
        external as external,
        lookup as lookup,
        wrap_angle as wrap_angle,
    )
    from cpf.replication import replicate as replicate
    from cpf.resampling.standalone import resample as resample

__version__ = "0.1.0"

_NAMES = {
    ".errors": "DegenerateWeightsError FileFormatError ModelError",
    ".model": "Bernoulli Categorical Independent InverseGamma Laplace Mixture Model Normal "
    "Poisson Sensor StudentT Uniform WrappedNormal external lookup wrap_angle",
    ".resampling.standalone": "resample",
    ".filters.particle": "BootstrapFilter ParticleFilter",
    ".filters.kalman": "ExtendedKalmanFilter KalmanFilter",
    ".filters.unscented": "UnscentedKalmanFilter",
    ".filters.discrete": "DiscreteFilter",
    ".filters.grid": "GridFilter",
    ".filters.auxiliary": "AuxiliaryFilter",
    ".filters.regularized": "RegularizedFilter",
    ".filters.resample_move": "ResampleMoveFilter",
    ".filters.progressive": "ProgressiveCorrectionFilter",
    ".filters.gaussian_particle": "GaussianParticleFilter",
    ".filters.population": "PopulationMonteCarloFilter",
    ".filters.adaptive": "AdaptiveImportanceFilter",
    ".filters.rao_blackwellized": "RaoBlackwellizedFilter",
    ".export": "export_c get_include",
    ".replication": "replicate",
}
_SUBMODULES = (
    "catalog",
    "export",
    "io",
    "localization",
    "plot",
    "reference",
    "resampling",
    "smoothing",
)

__getattr__, __dir__, __all__ = lazy_names(__name__, _NAMES, _SUBMODULES)
