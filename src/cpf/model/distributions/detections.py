"""A scan with a varying number of detections, at most one of which is the target's.

Filters hold a scan as a vector of fixed length: the count, and then room for `most` rows.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.errors import ModelError
from cpf.model.distributions.base import Distribution, Moments
from cpf.model.distributions.compound import as_distribution
from cpf.model.distributions.parameters import NOT_NEGATIVE, PROBABILITY, parameter
from cpf.model.graph.functions import floor, log, log_sum_exp, total
from cpf.model.graph.nodes import ONE, ZERO, Expr, apply, require, select
from cpf.model.noise import Noise
from cpf.model.tracing.objects import flat_exprs


class ScanLayout(NamedTuple):
    most: int
    row_shape: tuple[int, ...]

    @property
    def width(self) -> int:
        return math.prod(self.row_shape)

    @property
    def size(self) -> int:
        return 1 + self.most * self.width

    def rows(self, vector: Sequence[Any]) -> list[Sequence[Any]]:
        return [vector[first : first + self.width] for first in range(1, self.size, self.width)]

    def in_every_row(self, entries: Sequence[int]) -> tuple[int, ...]:
        return tuple(row[i] for row in self.rows(range(self.size)) for i in sorted(entries))

    def pack(self, detections: NDArray[Any], name: str) -> NDArray[np.float64]:
        """Rows of NaN are padding."""
        is_flat = detections.ndim < 2 and self.width in (1, detections.size)
        if detections.size and not (is_flat or detections.shape[1:] == (self.width,)):
            raise ValueError(
                f"{name} must have shape (count, {self.width}), a row for each detection, not "
                f"{detections.shape}; [] is an empty scan, and None is no scan"
            )
        rows = detections.reshape(-1, self.width)
        rows = rows[~np.isnan(rows).all(axis=1)]
        if len(rows) > self.most:
            raise ValueError(
                f"{name} has {len(rows)} detections, but the sensor takes at most {self.most}; "
                "raise its limit"
            )
        return np.r_[len(rows), rows.ravel(), np.full((self.most - len(rows)) * self.width, np.nan)]

    def unpack(self, vectors: NDArray[Any]) -> NDArray[Any]:
        """With rows of NaN beyond the count."""
        rows = vectors[..., 1 : self.size].reshape(*vectors.shape[:-1], self.most, self.width)
        rows = np.where((np.arange(self.most) < vectors[..., :1])[..., None], rows, np.nan)
        return rows.reshape(*vectors.shape[:-1], self.most, *self.row_shape)


class Detections(Distribution):
    """What a radar or a detector reports of one target: perhaps that, and any number of false ones.

    A measurement is then a row for each detection, in any order. An empty one, ``[]``, tells that
    nothing was seen; None is no scan. The density is that of the unordered set.

    Parameters
    ----------
    target : distribution
        Of the target's detection.
    p_detect : scalar
        The chance that there is one. Like the others, it may depend on the state.
    clutter_rate : scalar
        The mean of the Poisson number of false detections.
    clutter : distribution
        Of each false one, such as a `Uniform` over the field of view.
    most : int
        The most detections in a scan. A step's time grows with it.
    """

    parameter_names = ("p_detect", "clutter_rate")

    def __init__(
        self,
        target: Any,
        p_detect: Any = 1.0,
        clutter_rate: Any = 0.0,
        clutter: Any = None,
        *,
        most: int = 16,
    ) -> None:
        self.p_detect = parameter(p_detect, "Detections' p_detect", PROBABILITY)
        self.clutter_rate = parameter(clutter_rate, "Detections' clutter_rate", NOT_NEGATIVE)
        if self.p_detect.ndim or self.clutter_rate.ndim:
            raise ModelError("Detections' p_detect and clutter_rate must each be one number")
        if clutter is None and flat_exprs(self.clutter_rate)[0] is not ZERO:
            raise ModelError("with a clutter_rate, say where false detections fall with clutter=")
        target = as_distribution(target, "Detections' target")
        clutter = target if clutter is None else as_distribution(clutter, "Detections' clutter")
        if clutter.size != target.size:
            raise ModelError(
                f"the target has shape {target.shape}, but the clutter {clutter.shape}"
            )
        if isinstance(most, bool) or not isinstance(most, int | np.integer) or most < 1:
            raise ModelError(f"Detections' most must be a positive integer, not {most!r}")
        self.components, self.layout = (target, clutter), ScanLayout(int(most), target.shape)
        self.shape = (self.layout.size,)

    @property
    def angles(self) -> tuple[int, ...]:
        return self.layout.in_every_row(self.components[0].angles)

    def logpdf(self, value: Any) -> Any:
        """Of a row for each detection. Rows of NaN are padding."""
        entries, width = flat_exprs(value), self.layout.width
        rows = [entries[first : first + width] for first in range(0, len(entries), width)]
        if len(entries) % width:
            raise ValueError(f"value must have shape (count, {width}), not {np.shape(value)}")
        counted = [total([entry == entry for entry in row]) > 0 for row in rows]

        def density(values: list[Expr], present: list[Expr]) -> Expr:
            spans = [slice(first, first + width) for first in range(0, len(values), width)]
            return self._of_rows([(values[at], present[at]) for at in spans], counted, ())

        return self._with_gaps(entries, density)

    def sample(self, noise: Noise) -> list[Expr]:
        (target, clutter), most = self.components, self.layout.most
        p_detect, rate = flat_exprs([self.p_detect, self.clutter_rate])
        is_detected = noise.uniform() < p_detect
        count = is_detected + apply("poisson", rate, noise.uniform())
        count = require(count, count <= most, f"a scan has over {most} detections; raise most=")
        place, own = select(is_detected, floor(count * noise.uniform()), -1), target.sample(noise)
        rows = [zip(own, clutter.sample(noise), strict=True) for _ in range(most)]
        return [count, *(select(place == j, *pair) for j, row in enumerate(rows) for pair in row)]

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        layout = self.layout
        rows = zip(layout.rows(values), layout.rows(present or [ONE] * self.size), strict=True)
        counted = [values[0] > j for j in range(layout.most)]
        return self._of_rows(list(rows), counted, [i - 1 for i in angles if i <= layout.width])

    def _of_rows(self, rows: Sequence[Any], counted: Sequence[Expr], angles: Sequence[int]) -> Expr:
        """Either all are clutter, or any one is the target's and the others are."""
        target, clutter = self.components
        p_detect, rate = flat_exprs([self.p_detect, self.clutter_rate])
        false = [
            select(counts, log(rate) + clutter.log_density(values, present, angles), 0)
            for (values, present), counts in zip(rows, counted, strict=True)
        ]
        # Sums from both ends, since one that clutter cannot explain could not be taken out again.
        before = list(itertools.accumulate(false, initial=ZERO))
        after = list(itertools.accumulate(false[::-1], initial=ZERO))[::-1]
        terms = [log(1 - p_detect) + before[-1]]
        for j, (values, present) in enumerate(rows):
            others = select(counted[j], before[j] + after[j + 1], -math.inf)
            terms.append((log(p_detect) + others) + target.log_density(values, present, angles))
        return log_sum_exp(terms) - rate

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        raise ModelError(
            "a set of Detections has no mean or covariance; use a particle or grid filter, with no "
            "gate, since the clutter already accounts for outliers"
        )
