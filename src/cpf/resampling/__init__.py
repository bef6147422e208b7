"""The resamplers, one algorithm a file. Give a filter a name, or an instance to set options."""

from cpf.resampling.evolutive import Evolutive
from cpf.resampling.metropolis import Metropolis
from cpf.resampling.multinomial import Multinomial, OrderedMultinomial
from cpf.resampling.rejection import Rejection
from cpf.resampling.resampler import Resampler
from cpf.resampling.residual import Residual
from cpf.resampling.stratified import Stratified
from cpf.resampling.systematic import Systematic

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

_KINDS = (
    Systematic,
    Stratified,
    Multinomial,
    OrderedMultinomial,
    Residual,
    Evolutive,
    Metropolis,
    Rejection,
)
METHODS = {kind.name: kind for kind in _KINDS}


def as_resampler(method: str | Resampler, argument: str = "resampler") -> Resampler:
    if isinstance(method, _KINDS):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"{argument} must be one of {', '.join(METHODS)}, not {method!r}")
    return METHODS[method]()
