"""Pictures of estimates, clouds and maps. Each function draws on `ax`, or on pyplot's current axes.

These need Matplotlib, from the ``plot`` extra.
"""

from cpf.plot.estimates import cloud, ess, estimate
from cpf.plot.maps import occupancy
from cpf.plot.sweeps import word_lengths

__all__ = ["cloud", "ess", "estimate", "occupancy", "word_lengths"]
