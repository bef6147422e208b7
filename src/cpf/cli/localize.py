"""``cpf localize``: one pose for each scan of a recording."""

import argparse
import json
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import cpf
from cpf.cli.outputs import check_outputs, write_lines
from cpf.cli.replay import Replay, describe
from cpf.cli.scoring import NEAR, Reference
from cpf.display import progress_bar
from cpf.errors import FileFormatError
from cpf.io import Scan, load_map, read_log, read_tum
from cpf.io.maps import map_files
from cpf.io.nav2 import read_amcl_section
from cpf.io.text import file_error
from cpf.io.tum import format_tum
from cpf.localization.grid import OccupancyGrid
from cpf.localization.recovery import RandomInjection, Search
from cpf.plot.canvas import picture_format
from cpf.plot.runs import Run, check_animation, save_animation, save_picture

_RECOVERIES = {"search": Search(), "injection": RandomInjection(), "none": None}
_SAY_WHERE = "say where the robot starts: --initial-pose X Y YAW, or --global"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse takes a number such as -1e-05 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    pose: dict[str, Any] = {"nargs": 3, "type": float, "metavar": ("X", "Y", "YAW")}
    add = parser.add_argument
    add("map", metavar="MAP", help="the YAML file of a map_server map")
    add("log", metavar="LOG", help="a CARMEN log, a .bag, .db3 or .mcap, or a ROS 2 bag folder")
    start = parser.add_argument_group("start (one of these, unless --params sets a pose)")
    add = start.add_mutually_exclusive_group().add_argument
    add("--initial-pose", **pose, help="in the map frame; metres and radians")
    add("--global", dest="lost", action="store_true", help="search the whole map")

    add = parser.add_argument_group("filter").add_argument
    add("--seed", type=int, metavar="N", help="default: from entropy, and shown in the summary")
    add("--params", metavar="YAML", help="a nav2 or ROS 1 parameter file; flags override it")
    add("--node", metavar="NAME", help="such as /robot1/amcl, if that file has several")
    add("--min-particles", type=int, metavar="N")
    add(
        "--max-particles",
        type=int,
        metavar="N",
        help="with --global, sized from the map by default",
    )
    add("--max-beams", type=int, metavar="N")
    add("--recovery", choices=_RECOVERIES, help="how a lost robot is found; default: search")

    add = parser.add_argument_group("log").add_argument
    add("--scan-topic", action="append", metavar="TOPIC", help="repeat it to use several lasers")
    add("--odom-topic", metavar="TOPIC", help="default: tf, or else the Odometry topic")
    add("--odom-frame", metavar="FRAME", help='if it has no "odom" in its name')
    add("--base-frame", metavar="FRAME", help="default: the frame that the odometry describes")
    add("--laser-pose", **pose, help="the laser's mount, in place of what the log says")

    add = parser.add_argument_group("results").add_argument
    add("--out", metavar="TUM", help="write the poses here; - is standard output")
    add("--reference", metavar="TUM", help="true poses, to measure the error against")
    add("--plot", metavar="PNG", help="draw the map, the path, the reference and the cloud")
    add("--animation", metavar="GIF", help="the same, over time")
    add("--json", action="store_true", help="print the summary as JSON")


def run(args: argparse.Namespace) -> None:
    if not (args.initial_pose or args.lost or args.params):
        raise ValueError(_SAY_WHERE)
    if args.plot:
        picture_format(args.plot)
    if args.animation:
        check_animation(args.animation)
    grid = load_map(args.map)
    inputs = [*map_files(args.map), args.log, args.params, args.reference]
    check_outputs([args.out, args.plot, args.animation], inputs)
    reference = Reference(*read_tum(args.reference)) if args.reference else None
    options = ("scan_topic", "odom_topic", "odom_frame", "base_frame", "laser_pose")
    chosen = {name: getattr(args, name) for name in options}
    scans = read_log(args.log, **chosen, parameters=_wiring(args) if args.params else None)
    replay = Replay(_start(grid, args), reference, frames=bool(args.animation))
    try:
        write_lines(args.out, _poses(replay, scans, args.log))
    except (FileFormatError, KeyboardInterrupt):
        if replay.n_scans:
            _report(args, replay, grid)
        raise
    _report(args, replay, grid)


def _wiring(args: argparse.Namespace) -> dict[str, Any]:
    """The file's topics and frames, and the node's namespace."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # building the localizer gives them
        node, values, _ = read_amcl_section(args.params, args.node)
    return values | {"__ns": node.rpartition("/")[0]}


def _report(args: argparse.Namespace, replay: Replay, grid: OccupancyGrid) -> None:
    reference = replay.reference
    summary = replay.summary()
    if reference and not summary["error"]:
        warnings.warn(f"{args.reference} has no pose at the stamp of any scan", stacklevel=1)
    if replay.drift_at_rest > NEAR and not args.lost:
        warnings.warn(
            f"the pose moved by {replay.drift_at_rest:.1f} m, but the odometry never did; "
            "does it hold the robot's pose?",
            stacklevel=1,
        )
    report = json.dumps(summary) if args.json else describe(summary)
    print(report, file=sys.stderr if args.out == "-" else sys.stdout, flush=True)
    drawn = Run(grid, np.array(replay.path.items), reference.poses if reference else None)
    if args.plot:
        save_picture(args.plot, drawn, replay.snapshot(), _title(args.log, summary))
    if replay.frames:
        save_animation(args.animation, drawn, [*replay.frames.items, replay.snapshot()])


def _start(grid: OccupancyGrid, args: argparse.Namespace) -> Any:
    names = ("seed", "min_particles", "max_particles", "max_beams")
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if args.recovery:
        options["recovery"] = _RECOVERIES[args.recovery]
    if args.lost:
        options.setdefault("max_particles", cpf.localization.global_particle_count(grid))
    kind = cpf.localization.Localizer
    localizer = (
        kind.from_nav2(grid, args.params, node=args.node, **options)
        if args.params
        else kind(grid, **options)
    )
    if args.lost:
        localizer.relocalize()
    elif args.initial_pose:
        localizer.set_pose(args.initial_pose)
    elif not localizer.initialized:
        raise ValueError(f"{args.params} does not set_initial_pose, so {_SAY_WHERE}")
    return localizer


def _poses(replay: Replay, scans: Iterator[Scan], log: str) -> Iterator[str]:
    with progress_bar("localizing") as show:
        for scan in scans:
            try:
                pose = replay.update(scan)
            except (ValueError, ArithmeticError) as error:
                raise file_error(log, scan.place, str(error)) from None
            yield format_tum(scan.stamp, *pose)
            show(scan.progress)


def _title(log: str, summary: dict[str, Any]) -> str:
    error = f", RMSE {summary['error']['rmse_m']:.3f} m" if summary["error"] else ""
    return f"{Path(log).name}: {summary['scans']:,} scans{error}"
