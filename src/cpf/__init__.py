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
        fixed as fixed,
        io as io,
        localization as localization,
        plot as plot,
        reference as reference,
        resampling as resampling,
        ros as ros,
        smoothing as smoothing,
    )
    from cpf.errors import (
        CompilerError as CompilerError,
        DegenerateWeightsError as DegenerateWeightsError,
        EstimationWarning as EstimationWarning,
        FileFormatError as FileFormatError,
        ModelError as ModelError,
        SaturationWarning as SaturationWarning,
    )
    from cpf.estimation.fitting import fit as fit
    from cpf.estimation.sampling import sample_posterior as sample_posterior
    from cpf.export import (
        export_c as export_c,
        export_verilog as export_verilog,
        get_include as get_include,
    )
    from cpf.filters.finite._finite import (
        DiscreteFilter as DiscreteFilter,
        GridFilter as GridFilter,
    )
    from cpf.filters.fitted._fitted import (
        AdaptiveImportanceFilter as AdaptiveImportanceFilter,
        PopulationMonteCarloFilter as PopulationMonteCarloFilter,
    )
    from cpf.filters.kalman._kalman import (
        ExtendedKalmanFilter as ExtendedKalmanFilter,
        KalmanFilter as KalmanFilter,
        UnscentedKalmanFilter as UnscentedKalmanFilter,
    )
    from cpf.filters.particle._particle import (
        AuxiliaryFilter as AuxiliaryFilter,
        BootstrapFilter as BootstrapFilter,
        GaussianParticleFilter as GaussianParticleFilter,
        ParticleFilter as ParticleFilter,
        PartitionedFilter as PartitionedFilter,
        ProgressiveCorrectionFilter as ProgressiveCorrectionFilter,
        RegularizedFilter as RegularizedFilter,
        ResampleMoveFilter as ResampleMoveFilter,
    )
    from cpf.filters.rao_blackwell._rao_blackwell import (
        RaoBlackwellizedFilter as RaoBlackwellizedFilter,
    )
    from cpf.fixed.conversion.convert import fixed_point as fixed_point
    from cpf.islands.filter import IslandFilter as IslandFilter
    from cpf.model import (
        Bernoulli as Bernoulli,
        Beta as Beta,
        Binomial as Binomial,
        Categorical as Categorical,
        Detections as Detections,
        Exponential as Exponential,
        Gamma as Gamma,
        Independent as Independent,
        InverseGamma as InverseGamma,
        Laplace as Laplace,
        LogNormal as LogNormal,
        Mixture as Mixture,
        Model as Model,
        Multinomial as Multinomial,
        NegativeBinomial as NegativeBinomial,
        Normal as Normal,
        Poisson as Poisson,
        Sensor as Sensor,
        StudentT as StudentT,
        TruncatedNormal as TruncatedNormal,
        Uniform as Uniform,
        WrappedNormal as WrappedNormal,
        bilinear as bilinear,
        expm as expm,
        external as external,
        lookup as lookup,
        repeat as repeat,
        wrap_angle as wrap_angle,
    )
    from cpf.replication import replicate as replicate
    from cpf.resampling._resampling import resample as resample
    from cpf.timeline import Timeline as Timeline

__version__ = "0.2.0"

_NAMES = {
    ".errors": "CompilerError DegenerateWeightsError EstimationWarning FileFormatError ModelError "
    "SaturationWarning",
    ".model": "Bernoulli Beta Binomial Categorical Detections Exponential Gamma Independent "
    "InverseGamma Laplace LogNormal Mixture Model Multinomial NegativeBinomial Normal Poisson "
    "Sensor StudentT TruncatedNormal Uniform WrappedNormal bilinear expm external lookup repeat "
    "wrap_angle",
    ".resampling._resampling": "resample",
    ".filters.kalman._kalman": "ExtendedKalmanFilter KalmanFilter UnscentedKalmanFilter",
    ".filters.finite._finite": "DiscreteFilter GridFilter",
    ".filters.particle._particle": "AuxiliaryFilter BootstrapFilter GaussianParticleFilter "
    "ParticleFilter PartitionedFilter ProgressiveCorrectionFilter RegularizedFilter "
    "ResampleMoveFilter",
    ".filters.fitted._fitted": "AdaptiveImportanceFilter PopulationMonteCarloFilter",
    ".filters.rao_blackwell._rao_blackwell": "RaoBlackwellizedFilter",
    ".fixed.conversion.convert": "fixed_point",
    ".export": "export_c export_verilog get_include",
    ".islands.filter": "IslandFilter",
    ".replication": "replicate",
    ".estimation.fitting": "fit",
    ".estimation.sampling": "sample_posterior",
    ".timeline": "Timeline",
}
_SUBMODULES = (
    "catalog",
    "export",
    "fixed",
    "io",
    "localization",
    "plot",
    "reference",
    "resampling",
    "ros",
    "smoothing",
)

__getattr__, __dir__, __all__ = lazy_names(__name__, _NAMES, _SUBMODULES)
