"""Random numbers for the estimators, and the points that they start from."""

import math
from collections.abc import Callable

import numpy as np

from cpf.core._core import evaluate_formula
from cpf.estimation.space import Space, Vector
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import symbols

# How far each try strays. Where all nearby are impossible, the later ones look ever further.
_REACHES = [1.0, 0.5, 0.25, 0.1, 0.01, *np.repeat([1.0, 2.0, 4.0, 8.0], 10)]


def normals(count: int, size: int, seed: int, stream: int = 0) -> Vector:
    formula = Formula(symbols("normal", size), n_normals=size)
    return evaluate_formula(formula, count, seed=seed, stream=stream)


def possible_start(
    space: Space, strays: bool, seed: int, height: Callable[[Vector], float]
) -> tuple[Vector, float]:
    """A point and its height, which is minus infinity only if none of many was possible."""
    centre, reaches = space.start(), np.outer(_REACHES, space.strides())
    tries = [*centre + reaches * normals(len(reaches), space.size, seed)]
    tries.insert(5 if strays else 0, centre)
    for point in tries:
        if (value := height(point)) > -math.inf:
            return point, value
    return centre, -math.inf
