"""The model language: distributions, `Model`, tracing, derivatives, and compiling to a program."""

from cpf.model.builtins import bilinear, expm, lookup, repeat, wrap_angle
from cpf.model.callbacks import external
from cpf.model.distributions import (
    Bernoulli,
    Beta,
    Binomial,
    Categorical,
    Detections,
    Exponential,
    Gamma,
    Independent,
    InverseGamma,
    Laplace,
    LogNormal,
    Mixture,
    Multinomial,
    NegativeBinomial,
    Normal,
    Poisson,
    StudentT,
    TruncatedNormal,
    Uniform,
    WrappedNormal,
)
from cpf.model.model import Model
from cpf.model.sensors import Sensor

__all__ = [
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Detections",
    "Exponential",
    "Gamma",
    "Independent",
    "InverseGamma",
    "Laplace",
    "LogNormal",
    "Mixture",
    "Model",
    "Multinomial",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "Sensor",
    "StudentT",
    "TruncatedNormal",
    "Uniform",
    "WrappedNormal",
    "bilinear",
    "expm",
    "external",
    "lookup",
    "repeat",
    "wrap_angle",
]
