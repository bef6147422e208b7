"""A smooth surface through log-likelihoods near their top."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from cpf.estimation.space import Vector

_MOST_BEND = 2.5
_NOISIEST_CORRECTED = 2.5


class Surface:
    """A quadratic over an ellipsoid, after each coordinate z is bent to ``(exp(b z) - 1) / b``.

    The bends are fitted too. They choose between a parameter, its logarithm and any power of it,
    and so take up the skew of a variance, and straighten the ridge between two.

    `offsets` are from the centre of the ellipsoid, whose `axes` are columns. The heights should
    `drop` by so much at its surface.
    """

    def __init__(self, offsets: Vector, heights: Vector, axes: Vector, drop: float) -> None:
        self._axes, self._drop, size = axes, drop, axes.shape[1]
        moves, inverse = axes.any(axis=1), np.linalg.pinv(axes, 0)[:, axes.any(axis=1)]
        extents, (rows, columns) = np.linalg.norm(axes[moves], axis=1), np.triu_indices(size)
        falls = heights - np.quantile(heights, 0.75)
        weights = 1 / (1 + (falls.clip(-1e99, 0) / (4 * drop)) ** 2)  # no parabola holds far down

        def regress(bends: Vector) -> tuple[Vector, Vector]:
            bent = offsets[:, moves] * special.exprel(offsets[:, moves] * bends / extents)
            places = bent @ inverse.T
            terms = np.c_[np.ones(len(places)), places, places[:, rows] * places[:, columns]]
            fitted = np.linalg.lstsq(terms * weights[:, None], falls * weights, rcond=None)[0]
            return fitted, weights * (terms @ fitted - falls) / drop

        # The small penalty keeps a bend that nothing shows at zero.
        bends = optimize.least_squares(
            lambda bends: np.r_[regress(bends)[1], 0.05 * bends],
            np.zeros(size),
            bounds=(-_MOST_BEND, _MOST_BEND),
            ftol=1e-3,
            max_nfev=8,
        ).x
        fitted, residuals = regress(bends)
        self.misfit = drop * math.sqrt(np.mean(residuals**2))
        self.is_strained = bool(abs(bends).max() > 0.98 * _MOST_BEND)
        self._bends = np.zeros(len(axes))
        self._bends[moves] = bends / extents
        self._slope, products = fitted[1 : 1 + size], np.zeros((size, size))
        products[rows, columns] = fitted[1 + size :]
        self._hessian = products + products.T
        if self.misfit < _NOISIEST_CORRECTED:
            self._slope = self._slope + _slope_of_bias(
                offsets[:, moves] @ inverse.T, residuals * drop
            )

    def top(self) -> tuple[Vector, float, Vector, Vector]:
        """Its offset, no further than the ellipsoid's surface; its gain; the principal axes there;
        and how many times as long each must be for the height to drop as it should."""
        curvatures, directions = np.linalg.eigh(-self._hessian)
        slopes = self._slope @ directions
        place = directions @ (slopes / np.maximum(curvatures, abs(slopes) + 1e-300))
        place /= max(1, float(np.linalg.norm(place)))
        # A bent coordinate ends where z is infinite, so the step must stop well short of that.
        place *= 0.8 / max(0.8, (-self._bends * (self._axes @ place)).max())
        bent = self._axes @ place
        growth = self._bends * bent
        offset = bent / special.exprel(np.log1p(growth))
        gain = (self._slope + self._hessian @ place / 2) @ place
        stretches = np.sqrt(2 * self._drop / curvatures.clip(1e-12 * self._drop))
        return offset, gain, self._axes @ directions / (1 + growth[:, None]), stretches


def _slope_of_bias(places: Vector, residuals: Vector) -> Any:
    """A run's log-likelihood is low by half its variance, which would favour the quiet side."""
    squares = (residuals**2).clip(max=9 * np.mean(residuals**2))
    return np.linalg.lstsq(np.c_[np.ones(len(places)), places], squares / 2, rcond=None)[0][1:]
