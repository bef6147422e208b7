"""``cpf demo``: a simulated robot finds itself on an office floor, then keeps track."""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import cpf
from cpf.cli.demo_world import build_floor, drive
from cpf.cli.outputs import check_outputs
from cpf.cli.replay import Replay, describe
from cpf.cli.scoring import Reference
from cpf.files import atomic_write
from cpf.io import Scan, write_tum
from cpf.localization.grid import FREE, OCCUPIED, OccupancyGrid
from cpf.plot.canvas import new_figure, picture_format, save_figure
from cpf.plot.runs import Run, Scene, Snapshot, add_legend, check_animation, save_animation

_EARLY_SCANS = (0, 1, 12)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, default=1, metavar="N", help="of the noise and the filter (default: 1)")
    add("--plot", metavar="PNG", help="where the picture goes (default: demo.png)")
    add("--animation", metavar="GIF", help="also write an animation")
    add("--files", metavar="FOLDER", help="also write the map, log and true poses to a new folder")
    add("--json", action="store_true", help="print the summary as JSON")


def run(args: argparse.Namespace) -> None:
    picture = _choose_picture(args.plot)
    check_outputs([picture, args.animation], [])
    if args.animation:
        check_animation(args.animation)
    floor = build_floor()
    count = cpf.localization.global_particle_count(floor)
    localizer = cpf.localization.Localizer(floor, max_particles=count, seed=args.seed)
    localizer.relocalize()
    scans, truth = zip(*drive(floor, args.seed), strict=True)
    reference = Reference(np.array([scan.stamp for scan in scans]), np.array(truth))
    if args.files:
        _write_files(Path(args.files), floor, scans, reference)

    replay = Replay(localizer, reference, frames=bool(args.animation))
    early = []
    for scan in scans:
        if replay.n_scans in _EARLY_SCANS:
            early.append(replay.snapshot())
        replay.update(scan)

    summary = replay.summary()
    intro = "A simulated robot starts lost on an office floor, with a laser and drifting odometry."
    print(json.dumps(summary) if args.json else f"{intro}\n\n{describe(summary)}", flush=True)
    drawn = Run(floor, np.array(replay.path.items), reference.poses)
    if picture:
        _save_picture(picture, drawn, early, replay.snapshot(), summary["error"])
        if not args.json:
            print(f"{'picture':<12} {picture}")
    if replay.frames:
        save_animation(args.animation, drawn, [early[0], *replay.frames.items, replay.snapshot()])


def _choose_picture(asked: str | None) -> str | None:
    try:
        picture_format(asked or "demo.png")
    except ImportError as error:
        if asked:
            raise
        warnings.warn(f"no picture: {error}", stacklevel=1)
        return None
    return asked or "demo.png"


def _save_picture(
    path: str, drawn: Run, early: list[Snapshot], last: Snapshot, error: dict[str, Any]
) -> None:
    figure = new_figure(11.0, 5.95, dpi=120)
    figure.get_layout_engine().set(h_pad=0.07)
    cells = figure.add_gridspec(len(early), 2, width_ratios=[1, 3.35])
    for row, moment in enumerate(early):
        ax = figure.add_subplot(cells[row, 0])
        Scene(ax, drawn._replace(reference=None), scale=0.5).show(
            moment._replace(hits=moment.hits[:0])
        )
        when = f"Scan {moment.scan_number}" if moment.scan_number else "Lost"
        ax.set_title(f"{when}: {moment.n_particles:,} particles", loc="left", fontsize=10)
    ax = figure.add_subplot(cells[:, 1])
    Scene(ax, drawn, scale=1.2).show(last)
    outcome = "never found"
    if error["found_at_scan"]:
        centimetres = 100 * error["rmse_since_found_m"]
        outcome = f"found at scan {error['found_at_scan']}, then {centimetres:.1f} cm RMSE"
    ax.set_title(f"Scan {last.scan_number}: {outcome}", loc="left", fontsize=10)
    add_legend(figure, ax)
    for ax in figure.axes:
        ax.set_axis_off()
    save_figure(figure, path)


def _write_files(
    folder: Path, floor: OccupancyGrid, scans: tuple[Scan, ...], reference: Reference
) -> None:
    """Write what ``cpf localize`` reads."""
    if folder.is_dir() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty; give --files a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    shades = np.select([floor.cells == FREE, floor.cells == OCCUPIED], [254, 0], 205)
    with atomic_write(folder / "map.pgm", "wb") as file:
        file.write(b"P5 %d %d 255\n" % shades.shape[::-1] + shades[::-1].astype("u1").tobytes())
    with atomic_write(folder / "map.yaml") as file:
        file.write(
            f"image: map.pgm\nresolution: {floor.resolution}\norigin: {list(floor.origin)}\n"
            "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
        )
    with atomic_write(folder / "drive.log") as file:
        file.writelines(map(_carmen_line, scans))
    write_tum(folder / "truth.tum", reference.stamps, reference.poses)


def _carmen_line(scan: Scan) -> str:
    x, y, yaw = scan.odometry
    ahead, beams = scan.laser_pose[0], len(scan.ranges)
    poses = [x + ahead * np.cos(yaw), y + ahead * np.sin(yaw), yaw, x, y, yaw]
    laser = [scan.angle_min, (beams - 1) * scan.angle_increment, scan.angle_increment]
    ranges = np.minimum(scan.ranges, scan.range_max)
    return (
        f"ROBOTLASER1 0 {' '.join(f'{value:.9f}' for value in laser)} {scan.range_max} 0.02 0 "
        f"{beams} {' '.join(f'{value:.3f}' for value in ranges)} 0 "
        f"{' '.join(f'{value:.6f}' for value in poses)} 0 0 0 0 0 {scan.stamp} demo {scan.stamp}\n"
    )
