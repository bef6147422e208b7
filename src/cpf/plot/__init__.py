"""Pictures of estimates, clouds, maps and parameters.

Each function draws on `ax`, or on pyplot's current axes. They need Matplotlib, from the ``plot``
extra.
"""

from cpf.plot.estimates import cloud, ess, estimate
from cpf.plot.maps import occupancy
from cpf.plot.parameters import posterior, profile, traces
from cpf.plot.sweeps import word_lengths

__all__ = [
    "cloud",
    "ess",
    "estimate",
    "occupancy",
    "posterior",
    "profile",
    "traces",
    "word_lengths",
]
