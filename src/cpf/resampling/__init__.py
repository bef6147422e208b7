"""The resamplers, one algorithm a file. Give a filter a name, or an instance to set options."""

from cpf.resampling._resampling import (
    METHODS as METHODS,
    Evolutive,
    Metropolis,
    Multinomial,
    OrderedMultinomial,
    Rejection,
    Resampler,
    Residual,
    Stratified,
    Systematic,
    as_resampler as as_resampler,
)

__all__ = [
    "Evolutive",
    "Metropolis",
    "Multinomial",
    "OrderedMultinomial",
    "Rejection",
    "Resampler",
    "Residual",
    "Stratified",
    "Systematic",
]
