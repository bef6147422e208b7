"""The twins of `cpf.smoothing`."""

from cpf.lazy import lazy_names
from cpf.smoothing import _NAMES

__getattr__, __dir__, __all__ = lazy_names(__name__, _NAMES)
