"""A filter as a C library that gives the same bits, and test vectors for ports to other targets."""

from cpf.export.c.exporter import export_c
from cpf.export.c.includes import get_include
from cpf.export.vectors.comparison import Comparison, Difference, compare
from cpf.export.vectors.recorder import record_vectors
from cpf.export.vectors.store import Vectors, load_vectors

__all__ = [
    "Comparison",
    "Difference",
    "Vectors",
    "compare",
    "export_c",
    "get_include",
    "load_vectors",
    "record_vectors",
]
