"""Conditioning a Gaussian, drawing from it, and replaying random numbers."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpf.reference.model.direct import wrapped
from cpf.reference.model.distributions import Array

_STEP = 2.0**-10


class Script:
    """Stands in for a particle's draws, with these numbers and any dictated `outcomes`."""

    def __init__(self, normals: Any, uniforms: Any, outcomes: Sequence[int] | None = None) -> None:
        self.normal, self.uniform = iter(normals).__next__, iter(uniforms).__next__
        self.probability = 1.0
        if outcomes is not None:
            self._outcomes, self.dictate = iter(outcomes), self._dictate

    def _dictate(self, probs: Array) -> int:
        outcome = next(self._outcomes)
        self.probability *= probs[outcome]
        return outcome


def take(draws: Any, noise: Any) -> tuple[list[float], list[float]]:
    """As many normals and uniforms as `noise` has counted."""
    normals = [draws.normal() for _ in range(noise.n_normals)]
    return normals, [draws.uniform() for _ in range(noise.n_uniforms)]


def slopes(
    function: Callable[[Array], Array], point: Array, axes: Sequence[int], angles: Sequence[int]
) -> Array:
    """The Jacobian's columns along `axes`, and zeros in the others."""
    value = function(point)
    jacobian = np.zeros((len(value), len(point)))
    for j in axes:
        step = _STEP * np.eye(len(point))[j]
        a, b, c, d = (wrapped(function(point + i * step) - value, angles) for i in (-2, -1, 1, 2))
        jacobian[:, j] = (8 * (c - b) - (d - a)) / (12 * _STEP)
    return jacobian


class Gaussian(NamedTuple):
    mean: Array
    cov: Array

    def conditioned(self, slopes: Array, residual: Array, innovation_cov: Array) -> "Gaussian":
        """The Kalman update."""
        gain = np.linalg.solve(innovation_cov, slopes @ self.cov).T
        return Gaussian(self.mean + gain @ residual, self.cov - gain @ innovation_cov @ gain.T)

    def drawn(self, normals: Mapping[int, float], scale: Array | None = None) -> "Gaussian":
        """Draws entry i with ``normals[i]``, in turn, and conditions the others on it.

        A variance that is tiny beside that in the matrix `scale` is rounding error.
        """
        belief, scale = self, self.cov if scale is None else scale
        for i, normal in normals.items():
            variance = belief.cov[i, i]
            if variance > 1e-13 * scale[i, i]:
                residual = np.array([math.sqrt(variance) * normal])
                belief = belief.conditioned(
                    np.eye(len(scale))[[i]], residual, np.array([[variance]])
                )
        return belief
