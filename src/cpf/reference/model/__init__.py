"""Distributions and models, evaluated on plain numbers."""
