"""The resamplers. Each maps (log weights, n, random words) to ancestors."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cpf.reference.resampling.evolutive import evolutive
from cpf.reference.resampling.metropolis import metropolis
from cpf.reference.resampling.multinomial import multinomial, multinomial_ordered
from cpf.reference.resampling.rejection import rejection
from cpf.reference.resampling.residual import residual
from cpf.reference.resampling.stratified import stratified
from cpf.reference.resampling.systematic import systematic

_ALL = (
    systematic,
    stratified,
    multinomial,
    multinomial_ordered,
    residual,
    evolutive,
    metropolis,
    rejection,
)
METHODS: dict[str, Callable[..., list[int]]] = {method.__name__: method for method in _ALL}


def as_resampler(method: Any) -> partial[list[int]]:
    """From a name, or from anything with a `name` and that method's options as attributes."""
    name = getattr(method, "name", method)
    if name not in METHODS:
        raise ValueError(f"resampler must be one of {', '.join(METHODS)}, not {method!r}")
    options = {key: getattr(method, key) for key in ("threshold", "steps") if hasattr(method, key)}
    return partial(METHODS[name], **options)
