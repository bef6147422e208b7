"""Likelihood-field localization by hand in Numba, timed as amcl_localizer.py times ``amcl``.

It is the textbook filter, made fast: float32 columns, a table of bytes, one sine and cosine for
each particle, loops that vectorise, and O(N) resampling. It has no clusters, matching, status or
recovery.
"""

import json
import math
import sys
import time

import numba
import numpy as np
from scipy.ndimage import distance_transform_edt

compiled = numba.njit(fastmath=True, error_model="numpy", cache=True)
PASSES = 2  # the first only warms up
STD, RANDOM_SHARE, INDEPENDENT_BEAMS = 0.1, 0.05, 20
TABLE_STEP = -math.log(RANDOM_SHARE) / 255
real = np.float32


def field(cells, resolution):
    """Each cell's log-likelihood above the least, with a rim for all that is off the map."""
    distances = distance_transform_edt(cells < 65) * resolution
    likelihoods = (1 - RANDOM_SHARE) * np.exp(-0.5 * (distances / STD) ** 2) + RANDOM_SHARE
    return np.pad(np.rint(np.log(likelihoods / RANDOM_SHARE) / TABLE_STEP).astype(np.uint8), 1)


@compiled
def wrap(angle):
    return angle - 2 * math.pi * np.rint(angle / (2 * math.pi))


@compiled
def move(rng, cloud, before, after, alpha):
    """The odometry model of Probabilistic Robotics, Table 5.6."""
    east, north = after[0] - before[0], after[1] - before[1]
    distance = math.hypot(east, north)
    first = wrap(math.atan2(north, east) - before[2]) if distance > 0.01 else 0.0
    second = wrap(after[2] - before[2] - first)
    a, b = min(abs(first), math.pi - abs(first)), min(abs(second), math.pi - abs(second))
    first_std = math.sqrt(alpha * (a * a + distance**2))
    second_std = math.sqrt(alpha * (b * b + distance**2))
    distance_std = math.sqrt(alpha * (distance**2 + a * a + b * b))
    for i in range(cloud.shape[1]):
        heading = real(cloud[2, i] + first + first_std * rng.standard_normal())
        along = distance + distance_std * rng.standard_normal()
        cloud[0, i] += along * math.cos(heading)
        cloud[1, i] += along * math.sin(heading)
        cloud[2, i] = wrap(heading + second + second_std * rng.standard_normal())


@compiled
def weigh(cloud, table, corner, resolution, ranges, angles, work, cells, sums, w):
    x, y, cosine, sine = work[0], work[1], work[2], work[3]
    for i in range(len(w)):
        cosine[i], sine[i] = math.cos(cloud[2, i]), math.sin(cloud[2, i])
    for i in range(len(w)):
        x[i] = (cloud[0, i] - corner[0]) / resolution + 1
        y[i] = (cloud[1, i] - corner[1]) / resolution + 1
    last_row, last_column = real(table.shape[0] - 1), real(table.shape[1] - 1)
    entries, stride = table.ravel(), np.int32(table.shape[1])
    sums[:] = 0
    for beam in range(len(ranges)):
        ahead = real(ranges[beam] * math.cos(angles[beam]) / resolution)
        left = real(ranges[beam] * math.sin(angles[beam]) / resolution)
        for i in range(len(w)):
            column = min(max(x[i] + cosine[i] * ahead - sine[i] * left, real(0)), last_column)
            row = min(max(y[i] + sine[i] * ahead + cosine[i] * left, real(0)), last_row)
            cells[i] = np.int32(row) * stride + np.int32(column)
        for i in range(len(w)):
            sums[i] += entries[cells[i]]
    top, scale = sums.max(), real(TABLE_STEP * min(1, INDEPENDENT_BEAMS / max(len(ranges), 1)))
    for i in range(len(w)):
        w[i] = math.exp(scale * real(sums[i] - top))


@compiled
def update(rng, cloud, spare, buffers, field, before, after, alpha, ranges, angles, most, beams):
    work, cells, sums, w = buffers
    move(rng, cloud, before, after, alpha)
    returns = np.flatnonzero(ranges < most)
    n_beams = min(beams, len(returns))
    used = returns[np.arange(n_beams) * len(returns) // max(n_beams, 1)]
    weigh(cloud, field[0], field[1], field[2], ranges[used], angles[used], work, cells, sums, w)
    total = x = y = cosine = sine = 0.0
    for i in range(len(w)):
        total += w[i]
        x, y = x + w[i] * cloud[0, i], y + w[i] * cloud[1, i]
        cosine, sine = cosine + w[i] * work[2, i], sine + w[i] * work[3, i]
    spacing = total / len(w)
    point, cumulative, parent = rng.random() * spacing, float(w[0]), 0
    for i in range(len(w)):
        while cumulative < point and parent < len(w) - 1:
            parent += 1
            cumulative += w[parent]
        spare[0, i], spare[1, i], spare[2, i] = cloud[0, parent], cloud[1, parent], cloud[2, parent]
        point += spacing
    return x / total, y / total, math.atan2(sine, cosine)


def main(path):
    drive = dict(np.load(path))
    n, resolution, odometry = int(drive["particles"]), float(drive["resolution"]), drive["odometry"]
    grid = field(drive["cells"], resolution), drive["origin"], resolution
    buffers = np.empty((4, n), real), *(np.empty(n, kind) for kind in (np.uint32, np.int32, real))
    alpha, scan = (
        float(drive["alpha"]),
        (drive["angles"], float(drive["range_max"]), int(drive["beams"])),
    )
    seconds, poses = np.zeros((PASSES, len(odometry))), np.zeros_like(odometry)
    for times in seconds:
        rng = np.random.default_rng(1)
        cloud = np.ascontiguousarray(rng.normal(drive["start"], drive["std"], (n, 3)).T, real)
        spare = np.empty_like(cloud)
        for i, ranges in enumerate(drive["ranges"]):
            before, after = odometry[max(i - 1, 0)], odometry[i]
            start = time.thread_time()
            pose = update(rng, cloud, spare, buffers, grid, before, after, alpha, ranges, *scan)
            times[i], poses[i] = time.thread_time() - start, pose
            cloud, spare = spare, cloud
    print(json.dumps({"seconds": seconds[-1].tolist(), "poses": poses.tolist()}))


if __name__ == "__main__":
    main(sys.argv[1])
