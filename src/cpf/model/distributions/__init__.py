"""Distributions whose parameters may be numbers or traced."""

from cpf.model.distributions.base import Distribution, Point
from cpf.model.distributions.compound import Independent, Mixture, as_distribution
from cpf.model.distributions.continuous import Laplace, StudentT, Uniform
from cpf.model.distributions.discrete import Bernoulli, Categorical, Poisson
from cpf.model.distributions.inverse_gamma import InverseGamma
from cpf.model.distributions.normal import Normal, WrappedNormal

__all__ = [
    "Bernoulli",
    "Categorical",
    "Distribution",
    "Independent",
    "InverseGamma",
    "Laplace",
    "Mixture",
    "Normal",
    "Point",
    "Poisson",
    "StudentT",
    "Uniform",
    "WrappedNormal",
    "as_distribution",
]
