"""The picture and the animation of a localization run."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.extras import require
from cpf.files import PathLike, atomic_write
from cpf.localization.grid import OccupancyGrid
from cpf.plot.canvas import CLOUD, ESTIMATE, TRUTH, literal, new_figure, save_figure
from cpf.plot.maps import known_extent, occupancy

_SCAN = "#e0245e"
_JUMP = 3.0  # metres between poses, past which the path is not joined


class Snapshot(NamedTuple):
    scan_number: int
    pose: NDArray[np.float64]
    dots: NDArray[np.float64]  # (x, y) of equally weighted particles
    hits: NDArray[np.float64]  # where the beams end, as seen from `pose`
    n_particles: int


class Run(NamedTuple):
    grid: OccupancyGrid
    path: NDArray[np.float64]  # rows of scan number, x, y
    reference: NDArray[np.float64] | None  # rows that start with x, y


class Scene:
    """A run on one pair of axes, which can show any moment of it."""

    def __init__(self, ax: Any, run: Run, scale: float = 1.0) -> None:
        occupancy(run.grid, ax=ax)
        ax.set_autoscale_on(False)
        self._path = run.path
        if run.reference is not None:
            ax.plot(*run.reference[:, :2].T, color=TRUTH, lw=3.6, alpha=0.22, label="reference")
        (self._line,) = ax.plot([], [], color=ESTIMATE, lw=1.3, label="estimate")
        dots = {"linestyle": "", "marker": "o", "markeredgewidth": 0}
        (self._hits,) = ax.plot([], [], **dots, color=_SCAN, ms=2.6 * scale, label="scan")
        (self._robot,) = ax.plot([], [], color=ESTIMATE, mec="white", mew=0.8, ms=17 * scale)
        (self._dots,) = ax.plot([], [], **dots, color=CLOUD, ms=2.4 * scale, label="particles")
        self._dots.set_alpha(0.7)
        self.moving = [self._line, self._hits, self._robot, self._dots]

    def show(self, moment: Snapshot) -> None:
        so_far = self._path[self._path[:, 0] <= moment.scan_number, 1:]
        steps = np.hypot(*np.diff(so_far, axis=0).T)
        longest = max(_JUMP, 5 * np.median(steps)) if len(steps) else _JUMP
        self._line.set_data(*np.insert(so_far, np.flatnonzero(steps > longest) + 1, np.nan, 0).T)
        self._dots.set_data(*moment.dots.T)
        self._hits.set_data(*moment.hits.T)
        x, y, yaw = moment.pose
        arrow = np.array([1, -0.7 + 0.65j, -0.35, -0.7 - 0.65j, 1]) * np.exp(1j * yaw)
        self._robot.set_marker(np.column_stack([arrow.real, arrow.imag]))
        self._robot.set_data([x], [y])
        self._robot.set_visible(moment.scan_number > 0)


def add_legend(figure: Any, ax: Any) -> None:
    legend = ax.get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False, markerscale=2.5)


def save_picture(path: PathLike, run: Run, last: Snapshot, title: str) -> None:
    figure, ax = _framed(run.grid, 9.0, 140)
    Scene(ax, run).show(last)
    ax.set_title(literal(title), loc="left")
    add_legend(figure, ax)
    save_figure(figure, path)


def check_animation(path: PathLike) -> None:
    require("matplotlib")
    if Path(path).suffix.lower() != ".gif":
        raise ValueError(f"{path}: an animation's name must end in .gif")


def save_animation(path: PathLike, run: Run, moments: Sequence[Snapshot]) -> None:
    """Write a GIF. The map is drawn once, and each frame on a copy of it."""
    pillow = require("PIL.Image")
    figure, ax = _framed(run.grid, 7.0, 100)
    scene = Scene(ax, run)
    title = ax.set_title(" ", loc="left")
    add_legend(figure, ax)
    figure.canvas.draw()
    background = figure.canvas.copy_from_bbox(figure.bbox)

    def render(moment: Snapshot) -> Any:
        figure.canvas.restore_region(background)
        scene.show(moment)
        title.set_text(f"scan {moment.scan_number:,}: {moment.n_particles:,} particles")
        for artist in (*scene.moving, title):
            ax.draw_artist(artist)
        return pillow.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")

    # With one palette for all frames, the still parts do not flicker and are stored once.
    palette = render(moments[-1]).quantize(128, method=pillow.Quantize.MAXCOVERAGE)
    frames: Iterator[Any] = (
        render(moment).quantize(palette=palette, dither=pillow.Dither.NONE) for moment in moments
    )
    durations = [600, *[80] * (len(moments) - 2), 1500]
    with atomic_write(path, "wb") as file:
        options = {"save_all": True, "duration": durations, "loop": 0, "optimize": False}
        next(frames).save(file, "GIF", append_images=frames, **options)


def _framed(grid: OccupancyGrid, longest: float, dpi: int) -> tuple[Any, Any]:
    x_min, x_max, y_min, y_max = known_extent(grid)
    sides = np.array([x_max - x_min, y_max - y_min])
    width, height = longest * sides / sides.max()
    figure = new_figure(max(width, 5.5) + 0.7, max(height, 1.5) + 1.2, dpi)
    return figure, figure.add_subplot()
