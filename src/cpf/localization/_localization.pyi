from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

from cpf.localization.grid import OccupancyGrid
from cpf.localization.plan import Plan
from cpf.localization.poses import Hypothesis, Mount
from cpf.localization.settings import Settings
from cpf.localization.state import State

if TYPE_CHECKING:
    from cpf.io.scan import Scan

INTEGER_NAMES: tuple[str, ...]
REAL_NAMES: tuple[str, ...]
STATUSES: tuple[str, ...]

@disjoint_base
class LidarEngine:
    def __init__(
        self,
        grid: OccupancyGrid,
        options: Settings,
        mount: Mount | ArrayLike,
        seed: int | None,
        dtype: DTypeLike,
        threads: int,
    ) -> None: ...
    def update(
        self,
        odometry: ArrayLike,
        ranges: ArrayLike,
        *,
        angle_min: float,
        angle_increment: float,
        range_max: float,
        range_min: float = 0.0,
        force: bool = False,
        stamp: float | None = None,
        time_increment: float = 0.0,
        mount: Mount | ArrayLike | None = None,
    ) -> bool: ...
    def update_scan(self, scan: Scan, *, force: bool = False) -> bool: ...
    def update_points(
        self,
        odometry: ArrayLike,
        points: ArrayLike,
        *,
        mount: Mount | ArrayLike | None = None,
        force: bool = False,
    ) -> bool: ...
    def set_map(self, grid: OccupancyGrid) -> None: ...
    @property
    def status(self) -> Literal["tracking", "uncertain", "lost"]: ...
    @property
    def pose(self) -> NDArray[np.float64]: ...
    @property
    def cov(self) -> NDArray[np.float64]: ...
    @property
    def fit(self) -> float: ...
    @property
    def hypotheses(self) -> list[Hypothesis]: ...
    @property
    def particles(self) -> NDArray[np.float64]: ...
    @property
    def weights(self) -> NDArray[np.float64]: ...
    @property
    def n_particles(self) -> int: ...
    @property
    def mount(self) -> Mount: ...
    @mount.setter
    def mount(self, mount: Mount | ArrayLike) -> None: ...
    @property
    def grid(self) -> OccupancyGrid: ...
    @property
    def seed(self) -> int: ...
    @property
    def threads(self) -> int: ...
    @property
    def nbytes(self) -> int: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def _settings(self) -> Settings: ...
    @property
    def _plan(self) -> Plan: ...
    def __getstate__(self) -> State: ...
    def __setstate__(self, saved: State) -> None: ...
    def _start(self, start: ArrayLike | None, seed: int | None = None) -> None: ...

def work_sizes(particles: int, beams: int, points: int) -> dict[str, int]: ...
def exact_exp(values: ArrayLike) -> NDArray[np.float64]: ...
def exact_log(values: ArrayLike) -> NDArray[np.float64]: ...
