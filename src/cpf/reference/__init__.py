"""Textbook twins of the compiled filters, in plain Python, for reading and for equivalence tests.

They draw the same random words, call the model's functions directly, a particle at a time, and use
ordinary ``math``. From one seed a twin chooses the same ancestors and agrees to about 1e-9 a step.
"""

from cpf import _NAMES
from cpf.lazy import lazy_names

_TWINS = {home: _NAMES[home] for home in _NAMES if home.startswith((".filters.", ".resampling."))}

__getattr__, __dir__, __all__ = lazy_names(__name__, _TWINS, ("localization", "smoothing"))
