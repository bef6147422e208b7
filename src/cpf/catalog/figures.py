"""Builds a model whose figures are either constants, or parameters that can be fitted."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from cpf.model import Model
from cpf.model.tracing.plain import Parameters


def with_figures(figures: Mapping[str, float], as_params: bool, **functions: Any) -> Model:
    """Each function reads the figures as ``p``. Constants give smaller exports and checkpoints."""
    if as_params:
        return Model(**functions, params=figures)
    bound: Any = {role: partial(f, p=Parameters(figures)) for role, f in functions.items()}
    return Model(**bound)
