"""Distributions whose parameters may be numbers or traced."""

from cpf.model.distributions.base import Distribution, Point
from cpf.model.distributions.bounded import Beta, TruncatedNormal
from cpf.model.distributions.compound import Independent, Mixture, as_distribution
from cpf.model.distributions.continuous import Laplace, StudentT, Uniform
from cpf.model.distributions.counts import Binomial, Multinomial, NegativeBinomial
from cpf.model.distributions.detections import Detections
from cpf.model.distributions.discrete import Bernoulli, Categorical, Poisson
from cpf.model.distributions.inverse_gamma import InverseGamma
from cpf.model.distributions.normal import Normal, WrappedNormal
from cpf.model.distributions.positive import Exponential, Gamma, LogNormal

__all__ = [
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Detections",
    "Distribution",
    "Exponential",
    "Gamma",
    "Independent",
    "InverseGamma",
    "Laplace",
    "LogNormal",
    "Mixture",
    "Multinomial",
    "NegativeBinomial",
    "Normal",
    "Point",
    "Poisson",
    "StudentT",
    "TruncatedNormal",
    "Uniform",
    "WrappedNormal",
    "as_distribution",
]
