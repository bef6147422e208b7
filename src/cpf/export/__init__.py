"""A filter as C or Verilog that gives the same bits, and test vectors for other ports."""

from cpf.core.headers import get_include
from cpf.export.c.exporter import export_c
from cpf.export.vectors.comparison import Comparison, Difference, compare
from cpf.export.vectors.recorder import record_vectors
from cpf.export.vectors.store import Vectors, load_vectors
from cpf.export.verilog.exporter import export_verilog

__all__ = [
    "Comparison",
    "Difference",
    "Vectors",
    "compare",
    "export_c",
    "export_verilog",
    "get_include",
    "load_vectors",
    "record_vectors",
]
