"""The public robot recordings, ways to make them harder, and trials of a localizer on them."""

import functools
import warnings
from dataclasses import dataclass, replace

import numpy as np

from cpf.io import load_map, read_log, read_tum
from cpf.localization import Localizer

FILES = {
    "intel": ("map.yaml", "raw.log"),
    "csail": ("map.yaml", "raw.log"),
    "fr079": ("map.yaml", "raw.log.gz"),
    "pioneer": ("map.yaml", "trace0.bag"),
    "turtlebot4": ("mac_1st_floor_9_23.yaml", "macfirst_floor_take_2"),
}
FOUND = 0.5  # metres


def wrap(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


def steps_between(poses):
    """Each pose in the frame of the one before."""
    (dx, dy, turn), cos, sin = (
        np.diff(poses, axis=0).T,
        np.cos(poses[:-1, 2]),
        np.sin(poses[:-1, 2]),
    )
    return np.column_stack([cos * dx + sin * dy, cos * dy - sin * dx, wrap(turn)])


def dead_reckon(steps):
    """The poses that these steps reach from the origin."""
    yaw = np.r_[0, np.cumsum(steps[:, 2])]
    moves = (steps[:, 0] + 1j * steps[:, 1]) * np.exp(1j * yaw[:-1])
    places = np.r_[0, np.cumsum(moves)]
    return np.column_stack([places.real, places.imag, wrap(yaw)])


@dataclass(frozen=True)
class Recording:
    grid: object
    odometry: np.ndarray
    ranges: np.ndarray
    truth: np.ndarray
    geometry: dict
    mount: tuple = (0, 0, 0)

    def __len__(self):
        return len(self.truth)

    def __getitem__(self, scans):
        parts = {name: getattr(self, name)[scans] for name in ("odometry", "ranges", "truth")}
        return replace(self, **parts)

    def localizer(self, seed, kind=Localizer, **options):
        return kind(self.grid, seed=seed, **{"mount": self.mount, **options})

    def poses(self, localizer):
        poses = []
        for odometry, ranges in zip(self.odometry, self.ranges, strict=True):
            localizer.update(odometry, ranges, **self.geometry)
            poses.append(localizer.pose)
        return np.array(poses)

    def errors(self, localizer):
        return np.hypot(*(self.poses(localizer) - self.truth)[:, :2].T)

    def track(self, seed, **options):
        """The position error at each scan, from the true start."""
        localizer = self.localizer(seed, **options)
        localizer.set_pose(self.truth[0])
        return self.errors(localizer)


def load_public_map(path):
    """Some were saved with a free_thresh that the reader rightly warns of."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*free_thresh")
        return load_map(path)


@functools.cache
def load(data, name):
    grid = load_public_map(data / name / FILES[name][0])
    scans = list(read_log(data / name / FILES[name][1]))
    truth = read_tum(data / name / "reference.tum")[1]
    assert len(truth) == len(scans)
    names = ("angle_min", "angle_increment", "range_min", "range_max")
    return Recording(
        grid,
        np.array([scan.odometry for scan in scans]),
        np.array([scan.ranges for scan in scans]),
        truth,
        {name: getattr(scans[0], name) for name in names},
        (*scans[0].laser_pose, scans[0].upside_down),
    )


def with_bad_odometry(recording, seed=0):
    """Distances 10% long, turns 10% short, a drift of 3 degrees a metre, and 10 to 15% of noise."""
    random, steps = np.random.default_rng(seed), steps_between(recording.odometry)
    length, noise = np.hypot(steps[:, 0], steps[:, 1]), random.normal(size=(3, len(steps)))
    turns = 0.9 * steps[:, 2] + 0.05 * length + noise[2] * (0.1 * length + 0.15 * abs(steps[:, 2]))
    moves = 1.1 * steps[:, :2] + (0.12 * length * noise[:2]).T
    return replace(recording, odometry=dead_reckon(np.column_stack([moves, turns])))


def with_bumps(recording, seed=0):
    """Every 40th step is off by 0.5 m and 30 degrees, as after a collision or with late stamps."""
    random, steps = np.random.default_rng(seed), steps_between(recording.odometry)
    steps[20::40] += random.choice([-1, 1], steps[20::40].shape) * [0.35, 0.35, np.radians(30)]
    return replace(recording, odometry=dead_reckon(steps))


def with_people(recording, count, seed=0):
    """Discs 0.5 m wide and 0.7 to 4 m away, which follow the robot for five scans at a time."""
    random, ranges = np.random.default_rng(seed), recording.ranges.copy()
    geometry = recording.geometry
    angles = geometry["angle_min"] + geometry["angle_increment"] * np.arange(ranges.shape[1])
    for first in range(0, len(ranges), 5):
        for _ in range(count):
            off, distance = angles - random.choice(angles), random.uniform(0.7, 4)
            depth = 0.25**2 - (distance * np.sin(off)) ** 2
            hit = (depth > 0) & (np.cos(off) > 0)
            scans = ranges[first : first + 5]
            scans[:, hit] = np.fmin(
                scans[:, hit], distance * np.cos(off[hit]) - np.sqrt(depth[hit])
            )
    return replace(recording, ranges=ranges)


def with_few_rays(recording, count):
    step = recording.ranges.shape[1] // count
    geometry = {
        **recording.geometry,
        "angle_increment": step * recording.geometry["angle_increment"],
    }
    return replace(recording, ranges=recording.ranges[:, ::step], geometry=geometry)


def global_errors(recording, seed, starts=20, scans=25, **options):
    """The errors (starts, scans) after starting lost, at places spread along the recording."""
    localizer, errors = recording.localizer(seed, **options), []
    for first in np.linspace(0, len(recording) - scans, starts).astype(int):
        localizer.relocalize()
        errors.append(recording[first : first + scans].errors(localizer))
    return np.array(errors)


def kidnapping(recording, *stretches):
    """These stretches of scans in turn, with odometry that misses the jumps between them."""
    spliced = recording[np.concatenate(stretches)]
    steps = steps_between(spliced.odometry)
    steps[np.cumsum([len(stretch) for stretch in stretches[:-1]]) - 1] = 0
    return replace(spliced, odometry=dead_reckon(steps))


def kidnap_errors(recording, seed, starts=20, scans=50, before=15, **options):
    """The errors (starts, scans) after a jump of a third of the recording that odometry misses."""
    localizer, errors = recording.localizer(seed, **options), []
    for first in np.linspace(0, len(recording) - scans, starts).astype(int):
        home = (first + len(recording) // 3) % (len(recording) - before)
        spliced = kidnapping(recording, np.r_[home : home + before], np.r_[first : first + scans])
        localizer.set_pose(spliced.truth[0])
        errors.append(spliced.errors(localizer)[before:])
    return np.array(errors)


# Each maps (recording, seed) to a harder one.
HARDSHIPS = {
    "every third scan": lambda recording, _seed: recording[::3],
    "bad odometry": with_bad_odometry,
    "every second scan, bad odometry": lambda one, seed: with_bad_odometry(one[::2], seed),
    "bumps": with_bumps,
    "eight people": lambda recording, seed: with_people(recording, 8, seed),
    "twelve rays": lambda recording, _seed: with_few_rays(recording, 12),
}
