"""Straight-line integer programs, and the arithmetic and functions that are built as such."""
