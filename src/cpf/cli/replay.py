"""Feeding a localizer a stream of scans, and keeping what the summary and pictures need."""

import math
import time
from typing import Any

import numpy as np

from cpf.cli.outputs import Thinned
from cpf.cli.scoring import JUMP, NEAR, Conduct, Durations, Errors, Reference
from cpf.io.scan import Pose, Scan
from cpf.plot.estimates import draw_evenly
from cpf.plot.runs import Snapshot

_PATH_POINTS, _FRAMES, _DOTS = 20_000, 160, 4000


class Replay:
    """A run so far. Its memory does not grow with the number of scans."""

    def __init__(self, localizer: Any, reference: Reference | None, *, frames: bool) -> None:
        self.localizer, self.reference = localizer, reference
        self.n_scans = 0
        self.path: Thinned[tuple[float, ...]] = Thinned(_PATH_POINTS)  # scan number, x, y
        self.frames: Thinned[Snapshot] | None = Thinned(_FRAMES) if frames else None
        self._errors, self._durations, self._conduct = Errors(), Durations(), Conduct()
        self.drift_at_rest = 0.0  # of the pose, if the odometry has never changed
        self._rest: tuple[Pose, Pose] | None = None
        self._scan: Scan | None = None
        self._total_fit, self._n_fits = 0.0, 0

    def update(self, scan: Scan) -> Pose:
        localizer = self.localizer
        started = time.perf_counter_ns()
        corrected = localizer.update_scan(scan)
        elapsed = time.perf_counter_ns() - started
        if corrected:  # a scan under the update thresholds costs nothing, and would flatter us
            self._durations.add(elapsed)
            self._total_fit, self._n_fits = self._total_fit + localizer.fit, self._n_fits + 1
        self._scan, self.n_scans = scan, self.n_scans + 1
        x, y, yaw = localizer.pose.tolist()
        self._conduct.add(scan, (x, y, yaw), localizer.status)
        self._watch_rest(scan.odometry, (x, y, yaw))
        if self.reference and (truth := self.reference.at(scan.stamp)):
            self._errors.add(self.n_scans, (x, y, yaw), truth)
        self.path.offer(lambda: (self.n_scans, x, y))
        if self.frames:
            self.frames.offer(self.snapshot)
        return x, y, yaw

    def _watch_rest(self, odometry: Pose, pose: Pose) -> None:
        if self.n_scans == 1:
            self._rest = odometry, pose
        if self._rest and self._rest[0] != odometry:
            self._rest = None
        self.drift_at_rest = math.dist(self._rest[1][:2], pose[:2]) if self._rest else 0.0

    def snapshot(self) -> Snapshot:
        particles, weights = self.localizer.particles, self.localizer.weights
        dots = draw_evenly(particles[:, :2], weights, min(len(weights), _DOTS))
        pose = self.localizer.pose
        hits = np.empty((0, 2)) if self._scan is None else _beam_ends(self._scan, pose)
        return Snapshot(self.n_scans, pose, dots, hits, len(weights))

    def summary(self) -> dict[str, Any]:
        timed = self._n_fits > 0
        return {
            "scans": self.n_scans,
            "updates": self._n_fits,
            "odometry": (self._scan and self._scan.odometry_source) or None,
            "seed": self.localizer.seed,
            "pose": self.localizer.pose.tolist(),
            "status": self.localizer.status,
            **self._conduct.summary(),
            "mean_fit": self._total_fit / self._n_fits if timed else None,
            "update_ms_p50": self._durations.milliseconds(50) if timed else None,
            "update_ms_p99": self._durations.milliseconds(99) if timed else None,
            "error": self._errors.summary() if self._errors.count else None,
        }


def describe(summary: dict[str, Any]) -> str:
    """A summary, for people."""
    x, y, yaw = summary["pose"]
    spells = [
        f"{name} {summary['status_seconds'][name]:.1f} s ({count / summary['scans']:.1%} of scans)"
        for name, count in summary["status_scans"].items()
        if count
    ]
    lines = {
        "scans": f"{summary['scans']:,}, of which {summary['updates']:,} updated the filter",
        **({"odometry": summary["odometry"]} if summary["odometry"] else {}),
        "seed": str(summary["seed"]),
        "last pose": f"x {x:.3f} m, y {y:.3f} m, yaw {yaw:.3f} rad, {summary['status']}",
        "status": ", ".join(spells),
        "jumps": f"{summary['jumps']:,} of over {JUMP:g} m; the longest step that odometry "
        f"does not explain is {summary['largest_jump_m']:.2f} m",
    }
    if summary["updates"]:
        lines["scan fit"] = f"{summary['mean_fit']:.2f} on average"
        lines["update time"] = "p50 {update_ms_p50:g} ms, p99 {update_ms_p99:g} ms".format(
            **summary
        )
    if error := summary["error"]:
        scope = "error"
        if error["found_at_scan"] is None:
            lines["found"] = f"never: it did not stay within {NEAR} m of the reference"
        elif error["rmse_since_found_m"] != error["rmse_m"]:
            since = error["rmse_since_found_m"]
            lines["found"] = f"at scan {error['found_at_scan']:,}; RMSE {since:.3f} m from then on"
            scope = "whole run"
        lines[scope] = (
            f"RMSE {error['rmse_m']:.3f} m and {math.degrees(error['heading_rmse_rad']):.1f} deg, "
            f"worst {error['max_m']:.3f} m; {error['share_within_half_m']:.1%} of "
            f"{error['scans']:,} scans within {NEAR} m"
        )
    return "\n".join(f"{name:<12} {text}" for name, text in lines.items())


def _beam_ends(scan: Scan, pose: Any) -> Any:
    x, y, yaw = pose
    ahead, left, turn = scan.laser_pose
    beams = np.flatnonzero((scan.ranges > scan.range_min) & (scan.ranges < scan.range_max))
    beams = beams[:: len(beams) // 400 + 1]
    angles = (scan.angle_min + beams * scan.angle_increment) * (-1 if scan.upside_down else 1)
    ends = complex(ahead, left) + scan.ranges[beams] * np.exp(1j * (turn + angles))
    ends = complex(x, y) + np.exp(1j * yaw) * ends
    return np.column_stack([ends.real, ends.imag])
