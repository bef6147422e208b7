"""Takes a copy of a localizer through scans, for its self-test and its test vectors."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import as_floats
from cpf.export.vectors.store import Vectors, check_size
from cpf.io.scan import Scan
from cpf.localization import state
from cpf.localization._localization import STATUSES
from cpf.localization.localizer import Localizer
from cpf.localization.tables import is_free

_GEOMETRY = ("angle_min", "angle_increment", "range_min", "range_max")
_SIMULATED_SCANS, _RAYS, _REACH = 24, 90, 200  # the reach is in cells


class Reading(NamedTuple):
    """One scan as C gets it, rounded to the dtype."""

    odometry: NDArray[Any]
    mount: NDArray[Any]
    upside_down: bool
    geometry: NDArray[Any]
    ranges: NDArray[Any]
    times: NDArray[Any]  # since the scan before, and from ray to ray


class Replay:
    """It starts as the localizer last did, or else from all of the free space.

    Attributes
    ----------
    twin : Localizer
    start : tuple of arrays
        The first pose and its deviations, or nothing for a global start.
    """

    def __init__(self, localizer: Any) -> None:
        self.twin = Localizer(localizer.grid, **localizer.options)
        self.start: tuple[NDArray[Any], ...] = ()
        start = localizer.__getstate__()["start"].astype(float)
        if start[0] == state.GAUSSIAN_START:
            pose = self._rounded(np.add(start[1:4], [*localizer._plan.anchor, 0]))
            std = self._rounded(np.linalg.norm(start[4:].reshape(3, 3), axis=1))
            self.twin.set_pose(pose, std=std)
            self.start = pose, std
        else:
            self.twin.relocalize()

    def updates(self, scans: Iterable[Scan] | None) -> Iterator[tuple[Reading, bool]]:
        """Updates `twin` with each scan in turn, and tells whether it was used."""
        scan, stamp = None, None
        for scan in _turn_on_the_spot(self.twin) if scans is None else scans:
            if not isinstance(scan, Scan):
                raise TypeError(
                    f"scans must be cpf.io.Scan, as from read_log, not {type(scan).__name__}"
                )
            odometry, mount, ranges = map(
                self._rounded, (scan.odometry, scan.laser_pose, scan.ranges)
            )
            geometry = self._rounded([getattr(scan, key) for key in _GEOMETRY])
            times = self._rounded([0 if stamp is None else scan.stamp - stamp, scan.time_increment])
            is_used = self.twin.update(
                odometry,
                ranges,
                **dict(zip(_GEOMETRY, geometry, strict=True)),
                stamp=(stamp := scan.stamp),
                time_increment=times[1],
                mount=(*mount, scan.upside_down),
            )
            yield Reading(odometry, mount, scan.upside_down, geometry, ranges, times), is_used
        if scan is None:
            raise ValueError("scans is empty; leave it out to have some simulated")

    def stages(self) -> dict[str, NDArray[Any]]:
        """What the self-test compares, in the order of a step."""
        names = "particles", "weights", "pose", "cov", "fit"
        values = {name: getattr(self.twin, name) for name in names}
        values["status"] = STATUSES.index(self.twin.status)
        return {name: np.asarray(value, self.twin.dtype) for name, value in values.items()}

    def _rounded(self, values: Any) -> NDArray[Any]:
        with np.errstate(over="ignore"):
            return as_floats(values, "a scan").astype(self.twin.dtype)


def localizer_vectors(localizer: Any, scans: Iterable[Scan] | None) -> Vectors:
    """The number of particles and of rays may vary, so rows are filled up with zeros."""
    replay, capacity = Replay(localizer), localizer._plan.values["max_particles"]

    def stages() -> dict[str, NDArray[Any]]:
        values = {"count": np.array(replay.twin.n_particles, np.int32), **replay.stages()}
        return values | {name: _filled(values[name], capacity) for name in ("particles", "weights")}

    steps, readings = [stages()], []
    for reading, _ in replay.updates(scans):
        readings.append(reading)
        steps.append(stages())
        check_size(steps[-1], len(steps))
    odometry, mount, upside_down, geometry, ranges, times = zip(*readings, strict=True)
    n_rays = np.array([len(row) for row in ranges], np.int32)
    inputs = {
        "odometry": np.array(odometry),
        "mount": np.array(mount),
        "upside_down": np.array(upside_down, np.int32),
        "geometry": np.array(geometry),
        "times": np.array(times),
        "n_rays": n_rays,
        "ranges": np.array([_filled(row, n_rays.max()) for row in ranges]),
    }
    return Vectors.from_steps(list(steps[0]), steps, inputs, replay.twin.seed)


def _filled(rows: NDArray[Any], length: int) -> NDArray[Any]:
    return np.concatenate([rows, np.zeros((length - len(rows), *rows.shape[1:]), rows.dtype)])


def _turn_on_the_spot(localizer: Localizer) -> Iterator[Scan]:
    """What a laser would see from the place of one particle."""
    grid, (x, y, yaw) = localizer.grid, localizer.particles[0]
    corner_x, corner_y, corner_yaw = grid.origin
    here = complex(x - corner_x, y - corner_y) * np.exp(-1j * corner_yaw) / grid.resolution
    free, step = np.pad(is_free(grid.cells), 1), math.tau / _RAYS
    for count in range(_SIMULATED_SCANS):
        turn = count * math.tau / _SIMULATED_SCANS
        directions = np.exp(1j * (yaw + turn - corner_yaw + step * np.arange(_RAYS)))
        points = here + (1 + 1j) + np.outer(directions, np.arange(_REACH))
        rows = points.imag.clip(0, free.shape[0] - 1).astype(int)
        columns = points.real.clip(0, free.shape[1] - 1).astype(int)
        # A ray that is never stopped gives 0, which means no return.
        ranges = free[rows, columns].argmin(axis=1) * grid.resolution
        yield Scan(count, (0, 0, turn), ranges, 0, step, 0, _REACH * grid.resolution)
