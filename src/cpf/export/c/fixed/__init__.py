"""A fixed-point filter as C that has integers only."""

from cpf.export.c.fixed.exporter import export

__all__ = ["export"]
