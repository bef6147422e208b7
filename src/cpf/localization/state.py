"""A localizer's state as plain arrays, for checkpoints and copies."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import as_finite, as_floats, as_weights
from cpf.localization.grid import OccupancyGrid
from cpf.localization.poses import as_mount
from cpf.localization.settings import MAX_COORDINATE, Settings

State = dict[str, NDArray[Any]]

# The entries of "flags", as in cpf_lidar_state, and the first entry of "start".
FLAGS = (
    "count",
    "wanted",
    "needed",
    "until_resampling",
    "has_odometry",
    "needs_scan",
    "is_scattered",
    "is_ambiguous",
    "has_averages",
)
NO_START, GAUSSIAN_START, SCATTERED_START = range(3)
_STEP, _FIT = slice(13, 16), 19  # in "belief", as in cpf_lidar_belief
_HUGE = 1e15


def identity(grid: OccupancyGrid, settings: Settings, dtype: np.dtype[Any]) -> dict[str, Any]:
    """What a checkpoint must agree with."""
    described = {}
    for name, value in vars(settings).items():
        if dataclasses.is_dataclass(value):
            described[name] = type(value).__name__
            described.update({f"{name}.{key}": entry for key, entry in vars(value).items()})
        else:
            described[name] = value
    return {
        "filter": "Localizer",
        "dtype": dtype.name,
        "map_shape": grid.cells.shape,
        "map_resolution": grid.resolution,
        "map_origin": grid.origin,
        "map_digest": hashlib.sha256(grid.cells.data).hexdigest()[:16],
        **described,
    }


def checked_start(start: Any, n_free: int) -> NDArray[np.float64]:
    """The kind of start, then a mean and the factor of a covariance."""
    entries = as_floats(start, "start")
    if entries[0] not in range(3) or not np.all(np.abs(entries) < _HUGE):
        raise ValueError("start holds impossible values")
    if entries[0] == SCATTERED_START and n_free == 0:
        raise ValueError("the map has no free cell to put the robot in; use set_pose")
    return entries


def checked_state(state: Any, template: State, n_free: int) -> State:
    """Copies of arrays like those of `template`, with nothing in them that could upset a kernel."""
    copies = {name: np.array(state[name], like.dtype) for name, like in template.items()}
    for name, like in template.items():
        if copies[name].shape != like.shape:
            raise ValueError(f"{name} must have shape {like.shape}, not {copies[name].shape}")
    flags, logs = copies["flags"], copies["log_weights"]
    count = int(flags[0])
    poses, belief = copies["particles"][:count], copies["belief"]
    as_mount(copies["mount"])
    checked_start(copies["start"], n_free)
    checks = {
        "flags": 0 <= flags.min() <= flags.max() < 2**30 and flags[:3].max() <= len(logs),
        "particles": np.all(np.abs(poses) < [_HUGE, _HUGE, 3.1416]),
        "log_weights": count == 0 or (abs(logs[:count].max(initial=-np.inf)) < _HUGE),
        "belief": np.all(np.abs(np.delete(belief, _FIT)) < _HUGE**2)
        and np.all(np.abs(belief[_STEP]) < [_HUGE, _HUGE, 3.1416]),
        "odometry": np.all(np.abs(copies["odometry"]) <= MAX_COORDINATE),
    }
    for name, passed in checks.items():
        if not passed:
            raise ValueError(f"{name} holds impossible values")
    return copies


def rewound(state: State, seed: int, count: int) -> State:
    """`state` as at a start from the first `count` of its particles."""
    flags = {"count": count, "needs_scan": 1}
    belief = np.zeros_like(state["belief"])
    belief[_FIT] = np.nan
    return {
        **state,
        "counters": np.array([seed, 0], np.uint64),
        "flags": np.array([flags.get(name, 0) for name in FLAGS]),
        "belief": belief,
        "odometry": np.zeros(3),
    }


def own_cloud(
    particles: Any, weights: Any, most: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The user's poses with wrapped headings, and their weights with the largest at 1."""
    poses = as_floats(particles, "particles")
    if poses.ndim != 2 or poses.shape[1] != 3 or not 1 <= len(poses) <= most:
        raise ValueError(
            f"particles must have shape (N, 3) with N from 1 to max_particles ({most}), "
            f"not {poses.shape}"
        )
    if np.abs(as_finite(poses, "particles", np.float64)).max() > MAX_COORDINATE:
        raise ValueError(f"particles must be within {MAX_COORDINATE:g} of zero")
    poses[:, 2] -= 2 * np.pi * np.rint(poses[:, 2] / (2 * np.pi))
    shares = np.ones(len(poses)) if weights is None else as_weights(weights, len(poses))
    return poses, shares / shares.max()
