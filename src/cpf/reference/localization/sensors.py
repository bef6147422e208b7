"""The laser models of Thrun, Burgard and Fox (2005), chapter 6, one beam at a time.

Values are rounded as the compiled localizer's byte tables round them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cpf.localization.grid import OccupancyGrid
from cpf.localization.poses import Mount
from cpf.localization.sensors import AmclField, BeamModel, LikelihoodField
from cpf.reference.localization.motion import Pose, compose, step_between


class Scan(NamedTuple):
    beams: list[tuple[float, float]]  # (angle, range); no return has the range `reach`
    reach: float
    mount: Mount
    independent_beams: float


def distances_to(targets: np.ndarray) -> np.ndarray:
    """In cells."""
    if not targets.any():
        return np.full(targets.shape, math.inf)
    return np.asarray(ndimage.distance_transform_edt(~targets))


def closeness(miss: float, std: float) -> float:
    return math.exp(-min((miss / std) ** 2, 50) / 2)


class Laser:
    """A sensor model on a map."""

    def __init__(self, grid: OccupancyGrid, model: LikelihoodField | AmclField | BeamModel) -> None:
        self.grid, self.model, self.std = grid, model, model.std
        self.free = (grid.cells >= 0) & (grid.cells <= 25)
        if isinstance(model, BeamModel):
            self.distances = distances_to(~np.pad(self.free, 1))[1:-1, 1:-1]
        else:
            occupied = grid.cells >= 65
            inside = ndimage.binary_erosion(occupied, np.ones((3, 3)), border_value=1)
            self.distances = distances_to(occupied & ~inside)
        if isinstance(model, LikelihoodField):
            self.std = max(model.std, grid.resolution)
            self.score_step = math.log((1 + model.clutter_weight) / model.outlier_weight) / 255

    def thin(
        self,
        rays: Sequence[tuple[float, float]],
        limits: tuple[float, float],
        spacing: float,
        most: int,
        mount: Mount,
    ) -> Scan:
        """Of the valid rays, `most` at even steps of a running total that grows with range."""
        model = self.model
        least, reach = max(limits[0], model.min_range), min(limits[1], model.max_range)
        keeps_misses = isinstance(model, BeamModel) and model.max_weight > 0
        valid = [(a, r) for a, r in rays if r > 0 and r >= least and (r < reach or keeps_misses)]
        if not any(r < reach for _, r in valid):
            return Scan([], reach, mount, 0)
        sizes = [r if r < reach else 0 for _, r in valid]
        full = model.thinning_range
        claims = np.cumsum([1 + int(1024 * r / full) if r < full else 1025 for r in sizes]).tolist()
        wanted, beams = min(most, len(valid)), list[tuple[float, float]]()
        for i, (angle, distance) in enumerate(valid):
            is_due = claims[i] * 2 * wanted > claims[-1] * (2 * len(beams) + 1)
            if is_due or len(valid) - i == wanted - len(beams):
                beams.append((-angle if mount.upside_down else angle, min(distance, reach)))
        independent = model.independent_beams
        if isinstance(model, LikelihoodField) and model.patch_length:
            shares = [min(r * (abs(spacing) / model.patch_length), 1) for r in sizes]
            patches = sum(int(share * 2**14) for share in shares) / 2**14
            independent = min(independent, max(patches, 3))
        return Scan(beams, reach, mount, independent)

    def _cell(self, laser: Pose, angle: float, distance: float) -> tuple[int, int] | None:
        x, y, _ = compose((laser[0], laser[1], laser[2] + angle), (distance, 0, 0))
        row, column = math.floor(y / self.grid.resolution), math.floor(x / self.grid.resolution)
        rows, columns = self.free.shape
        return (row, column) if 0 <= row < rows and 0 <= column < columns else None

    def _score(self, model: LikelihoodField, cell: tuple[int, int] | None) -> int:
        if cell is None:
            return 0
        cells, spacing = self.distances[cell], self.grid.resolution / self.std
        is_near = cells < min(math.ceil(6 * self.std / self.grid.resolution), 180)
        hit = math.exp(-((cells * spacing) ** 2) / 2) if is_near else 0
        floor = model.clutter_weight if self.free[cell] else model.outlier_weight
        return round(math.log((hit + floor) / model.outlier_weight) / self.score_step)

    def _distance(self, model: AmclField, cell: tuple[int, int] | None) -> float:
        most = min(model.max_distance, 180 * self.grid.resolution)
        distance = min(self.distances[cell] * self.grid.resolution, most) if cell else most
        return round(distance * 255 / most) * most / 255

    def _cast(self, laser: Pose, angle: float, limit: float) -> float:
        """Strides along a ray, each time as far as the nearest obstacle."""
        cells = 0.0
        while (distance := cells * self.grid.resolution) < limit:
            cell = self._cell(laser, angle, distance)
            if cell is None or not self.free[cell]:
                return distance
            cells += math.floor(4 * min(self.distances[cell], 60)) / 4
        return limit

    def _beam(
        self, laser: Pose, angle: float, measured: float, reach: float
    ) -> tuple[float, float]:
        """One beam's likelihood and fit."""
        model = self.model
        if isinstance(model, LikelihoodField):
            score = self._score(model, self._cell(laser, angle, measured))
            clutter = round(math.log(model.clutter_weight / model.outlier_weight) / self.score_step)
            return math.exp(score * self.score_step), max(score - clutter, 0) / max(
                255 - clutter, 1
            )
        if isinstance(model, AmclField):
            fit = closeness(self._distance(model, self._cell(laser, angle, measured)), model.std)
            return model.hit_weight * fit + model.random_weight / reach, fit
        expected = self._cast(laser, angle, min(measured + 5 * model.std, reach))
        fit = closeness(measured - expected, model.std)
        short = model.short_weight * model.short_rate * math.exp(-model.short_rate * measured)
        noise = model.random_weight / reach if measured < reach else model.max_weight
        return model.hit_weight * fit + (short if measured < expected else 0) + noise, fit

    def _beams(self, pose: Pose, scan: Scan) -> list[tuple[float, float]]:
        laser = step_between(self.grid.origin, compose(pose, scan.mount[:3]))
        return [self._beam(laser, angle, measured, scan.reach) for angle, measured in scan.beams]

    def log_likelihood(self, pose: Pose, scan: Scan) -> float:
        likelihoods = [likelihood for likelihood, _ in self._beams(pose, scan)]
        if getattr(self.model, "combine", None) == "cubes":
            return math.log(1 + math.fsum(p**3 for p in likelihoods))
        power = min(1, scan.independent_beams / len(likelihoods))
        return power * math.fsum(map(math.log, likelihoods))

    def fit(self, pose: Pose, scan: Scan) -> float:
        return math.fsum(fit for _, fit in self._beams(pose, scan)) / len(scan.beams)
