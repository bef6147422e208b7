"""From ROS's OccupancyGrid to a localizer, on a thread of its own: a large map takes seconds."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from cpf.io.geometry import planar_pose, rigid_transform
from cpf.io.ros.messages import pose_values
from cpf.io.ros.tf import frame_name
from cpf.localization.grid import FREE, MAX_MAP_CELLS, OCCUPIED, UNKNOWN, OccupancyGrid
from cpf.localization.localizer import Localizer
from cpf.ros.configuration import Configuration


class Map(NamedTuple):
    frame: str
    cells: Any
    resolution: float
    origin: tuple[float, float, float]


def read_map(message: Any) -> Map:
    """Checks a nav_msgs/OccupancyGrid, without copying its cells."""
    info, frame = message.info, frame_name(message.header.frame_id)
    size = f"{info.width} x {info.height} cells"
    if not frame:
        raise ValueError("its frame_id is empty")
    if not 0 < info.width * info.height <= MAX_MAP_CELLS:
        raise ValueError(f"it has {size}, and must have from 1 to {MAX_MAP_CELLS:,}")
    if len(message.data) != info.width * info.height:
        raise ValueError(f"it has {size}, but data for {len(message.data)}")
    if not 0 < info.resolution < math.inf:
        raise ValueError(f"its resolution is {info.resolution:g}")
    origin = pose_values(info.origin.position, info.origin.orientation)
    if not 0 < math.hypot(*origin[3:]) < math.inf:  # many publishers leave it unset
        origin = (*origin[:3], 0, 0, 0, 1)
    return Map(
        frame,
        np.asarray(message.data, np.int8).reshape(info.height, info.width),
        float(str(np.float32(info.resolution))),  # the decimal that the map's file has
        planar_pose(rigid_transform(origin)),
    )


def build_localizer(source: Map, configuration: Configuration) -> Localizer:
    values = np.arange(256, dtype=np.uint8).view(np.int8)
    is_known = (values >= FREE) & (values <= OCCUPIED)
    if configuration.models == "amcl":
        is_known = (values == FREE) | (values == OCCUPIED)
    cells = np.where(is_known, values, np.int8(UNKNOWN))[source.cells.view(np.uint8)]
    origin = source.origin if configuration.use_map_yaw else source.origin[:2]
    return Localizer(OccupancyGrid(cells, source.resolution, origin), **configuration.options)


class Job(NamedTuple):
    number: int
    map: Map
    configuration: Configuration


class Loader:
    """Builds one localizer at a time. Of the requests that come meanwhile, the last counts.

    Attributes
    ----------
    latest : the last job that was asked for, if it has not been collected
    n_requested, n_finished : the numbers of the last job that was asked for, and collected
    """

    def __init__(self) -> None:
        self.latest: Job | None = None
        self.n_requested = self.n_finished = 0
        self._running: Job | None = None
        self._outcomes: list[Localizer | Exception] = []

    def request(self, source: Map, configuration: Configuration) -> None:
        self.n_requested += 1
        self.latest = Job(self.n_requested, source, configuration)
        if not self._running:
            self._begin(self.latest)

    def collect(self) -> tuple[Job, Localizer | Exception] | None:
        if not (self._running and self._outcomes):
            return None
        job, outcome, self._running = self._running, self._outcomes.pop(), None
        self.n_finished = job.number
        if self.latest is job:
            self.latest = None
        elif self.latest:
            self._begin(self.latest)
        return job, outcome

    def _begin(self, job: Job) -> None:
        self._running = job
        threading.Thread(target=self._build, args=(job,), name="map", daemon=True).start()

    def _build(self, job: Job) -> None:
        try:
            self._outcomes.append(build_localizer(job.map, job.configuration))
        except Exception as error:  # it is logged, and the old map stays
            self._outcomes.append(error)
