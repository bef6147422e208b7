"""The model language: distributions, `Model`, tracing, derivatives, and compiling to a program."""

from cpf.model.builtins import lookup, wrap_angle
from cpf.model.callbacks import external
from cpf.model.distributions import (
    Bernoulli,
    Categorical,
    Independent,
    InverseGamma,
    Laplace,
    Mixture,
    Normal,
    Poisson,
    StudentT,
    Uniform,
    WrappedNormal,
)
from cpf.model.model import Model
from cpf.model.sensors import Sensor

__all__ = [
    "Bernoulli",
    "Categorical",
    "Independent",
    "InverseGamma",
    "Laplace",
    "Mixture",
    "Model",
    "Normal",
    "Poisson",
    "Sensor",
    "StudentT",
    "Uniform",
    "WrappedNormal",
    "external",
    "lookup",
    "wrap_angle",
]
