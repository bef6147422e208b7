"""Turns NumPy code into a graph."""
