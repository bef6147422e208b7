"""A filter as a C library that gives the same bits, and test vectors for ports to other targets."""

from cpf.export.comparison import Comparison, Difference, compare
from cpf.export.exporter import export_c
from cpf.export.includes import get_include
from cpf.export.recorder import record_vectors
from cpf.export.vectors import Vectors, load_vectors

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
