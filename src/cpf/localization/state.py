"""A localizer's state as plain arrays, for checkpoints and copies."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import as_finite, as_floats, as_weights
from cpf.localization.grid import OccupancyGrid
from cpf.localization.plan import Plan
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
    "is_scattered",
    "is_ambiguous",
    "has_averages",
    "status",
    "is_proven",
    "is_shaken",
    "is_fresh",
    "is_matched",
    "repeats",
    "n_blind",
    "n_lasers",
    "n_challengers",
    "next_strip",
    "n_searched",
)
NO_START, GAUSSIAN_START, SCATTERED_START = range(3)
VERSION = 2

# Places in "belief", as in cpf_lidar_belief. Version 1 ended where the reported covariance begins.
_POSITION, _STEP, _FIT, _COV = slice(1, 3), slice(13, 16), 19, slice(22, 31)
_TRUST, _DEPTH, _BIASES, _BIAS_VARIANCES = 31, slice(37, 39), slice(46, 50), slice(50, 54)
_FLAGS_1 = (*FLAGS[:5], "needs_scan", *FLAGS[5:8])
_MOST_FLAGS = {"status": 2, "n_lasers": 4, "n_challengers": 8}
_UNCERTAIN = 1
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


def _in_order(flags: dict[str, Any]) -> NDArray[Any]:
    """Those of FLAGS that are not given are 0."""
    return np.array([flags.get(name, 0) for name in FLAGS])


def as_version_1(template: State) -> State:
    """The arrays that a checkpoint of version 1 has."""
    cut = {"flags": template["flags"][: len(_FLAGS_1)], "belief": template["belief"][: _COV.start]}
    return {name: array for name, array in (template | cut).items() if name != "stamp"}


def _from_version_1(state: State, template: State) -> State:
    """Nothing had been learned, and the last fit is all that there is to trust the pose by."""
    flags = dict(zip(_FLAGS_1, state["flags"], strict=True))
    flags |= {"status": _UNCERTAIN, "is_proven": not flags["is_scattered"]}
    belief = np.zeros_like(template["belief"])
    belief[: _COV.start] = state["belief"]
    belief[_TRUST] = np.nan_to_num(belief[_FIT])
    return {**state, "flags": _in_order(flags), "belief": belief, "stamp": np.array(np.nan)}


def checked_state(state: Any, template: State, plan: Plan) -> State:
    """Copies of arrays like those of `template`, with nothing in them that could upset a kernel."""
    if "stamp" not in state:
        state = _from_version_1(state, template)
    copies = {name: np.array(state[name], like.dtype) for name, like in template.items()}
    for name, like in template.items():
        if copies[name].shape != like.shape:
            raise ValueError(f"{name} must have shape {like.shape}, not {copies[name].shape}")
    flags, logs = copies["flags"], copies["log_weights"]
    count = int(flags[0])
    poses, belief = copies["particles"][:count], copies["belief"]
    as_mount(copies["mount"])
    checked_start(copies["start"], plan.values["n_free"])
    most = _MOST_FLAGS | {"next_strip": max(plan.values["n_strips"] - 1, 0)}
    most |= dict.fromkeys(FLAGS[:3], len(logs))
    checks = {
        "flags": np.all((flags >= 0) & (flags <= [most.get(name, 2**30) for name in FLAGS])),
        "particles": np.all(np.abs(poses) < [_HUGE, _HUGE, 3.1416]),
        "log_weights": count == 0 or (abs(logs[:count].max(initial=-np.inf)) < _HUGE),
        "belief": np.all(np.abs(np.delete(belief, np.r_[_FIT, _COV])) < _HUGE**2)
        and np.all(np.abs(belief[_BIASES]) < 1)
        and np.all(belief[_BIAS_VARIANCES] >= 0)
        and np.all(np.abs(belief[_STEP]) < [_HUGE, _HUGE, 3.1416]),
        "odometry": np.all(np.abs(copies["odometry"]) <= MAX_COORDINATE),
        "stamp": not np.isinf(copies["stamp"]),
    }
    for name, passed in checks.items():
        if not passed:
            raise ValueError(f"{name} holds impossible values")
    return copies


def rewound(state: State, seed: int, count: int) -> State:
    """`state` as at a start from the first `count` of its particles."""
    flags = {"count": count, "status": _UNCERTAIN, "is_proven": 1}
    belief = np.zeros_like(state["belief"])
    belief[_FIT] = np.nan
    return {
        **state,
        "counters": np.array([seed, 0], np.uint64),
        "flags": _in_order(flags),
        "belief": belief,
        "odometry": np.zeros(3),
        "stamp": np.array(np.nan),
    }


def on_new_map(state: State, old: Plan, new: Plan) -> State:
    """The same poses and odometry, without what was learned of the old map."""
    shift = np.subtract(old.anchor, new.anchor)
    particles, belief, start = (state[name].copy() for name in ("particles", "belief", "start"))
    particles[: state["flags"][0], :2] += shift
    belief[_POSITION] += shift
    belief[_DEPTH] = 0
    start[_POSITION] += shift
    if start[0] == SCATTERED_START and new.values["n_free"] == 0:
        start[0] = NO_START
    flags = dict(zip(FLAGS, state["flags"], strict=True))
    flags |= {"n_challengers": 0, "next_strip": 0, "n_searched": 0}
    moved = {"particles": particles, "belief": belief, "start": start}
    return {**state, **moved, "flags": _in_order(flags)}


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
