"""A filter by hand in Numba, written so that its loops vectorise.

It has fastmath, a Generator, fixed buffers, a column for each state and O(N) resampling. Gathering
and drawing have loops of their own, since either would keep the model's loop scalar.
"""

import math

import numba
import numpy as np
from problems import (
    LINEAR_F,
    LINEAR_H,
    LINEAR_NOISE_STD,
    LINEAR_STD,
    LORENZ_NOISE_STD,
    LORENZ_START,
    LORENZ_STD,
    LORENZ_SUBSTEPS,
    MU,
    RHO,
    SIGMA,
    STATIONARY_STD,
    TRACKER_Q,
    TRACKER_START,
    TRACKER_START_STD,
    TRACKER_STD,
    lorenz_substep,
)

VERSION = numba.__version__
compiled = numba.njit(fastmath=True, error_model="numpy")
TRACKER_L = np.linalg.cholesky(TRACKER_Q)
substep = compiled(lorenz_substep)

# Each model finds the chosen particles in `old`, and standard normals in `new`.


@compiled
def growth(old, new, log_w, y, k):
    drive, std, seen = 8 * math.cos(1.2 * k), math.sqrt(10.0), y[0]
    for i in range(len(log_w)):
        x = old[0, i]
        new[0, i] = x = x / 2 + 25 * x / (1 + x * x) + drive + std * new[0, i]
        log_w[i] = -0.5 * (seen - x * x / 20) ** 2


@compiled
def tracker(old, new, log_w, y, k):
    for axis in range(2):
        place, speed, moved, sped = old[axis], old[2 + axis], new[axis], new[2 + axis]
        for i in range(len(log_w)):
            z = moved[i]
            moved[i] = place[i] + speed[i] + TRACKER_L[0, 0] * z
            sped[i] = speed[i] + TRACKER_L[2, 0] * z + TRACKER_L[2, 2] * sped[i]
    for i in range(len(log_w)):
        log_w[i] = math.atan2(new[1, i], new[0, i])
    seen_distance, seen_bearing = y
    for i in range(len(log_w)):
        distance = math.sqrt(new[0, i] ** 2 + new[1, i] ** 2) - seen_distance
        bearing = log_w[i] - seen_bearing
        bearing -= 2 * math.pi * np.rint(bearing / (2 * math.pi))
        log_w[i] = -0.5 * ((distance / TRACKER_STD[0]) ** 2 + (bearing / TRACKER_STD[1]) ** 2)


@compiled
def volatility(old, new, log_w, y, k):
    squared = y[0] * y[0]
    for i in range(len(log_w)):
        new[0, i] = x = MU + RHO * (old[0, i] - MU) + SIGMA * new[0, i]
        log_w[i] = -0.5 * (x + squared * math.exp(-x))


@compiled
def linear(old, new, log_w, y, k):
    for row in range(8):
        moved = new[row]
        for i in range(len(log_w)):
            value = LINEAR_STD * moved[i]
            for column in range(8):
                value += LINEAR_F[row, column] * old[column, i]
            moved[i] = value
    log_w[:] = 0
    for row in range(4):
        seen = y[row]
        for i in range(len(log_w)):
            residual = -seen
            for column in range(8):
                residual += LINEAR_H[row, column] * new[column, i]
            log_w[i] -= residual * residual * (0.5 / LINEAR_NOISE_STD**2)


@compiled
def lorenz(old, new, log_w, y, k):
    # Only an innermost loop vectorises. Pieces keep the substeps within the first-level cache.
    for first in range(0, len(log_w), 512):
        a, b, c = old[0, first:][:512], old[1, first:][:512], old[2, first:][:512]
        for _ in range(LORENZ_SUBSTEPS):
            for i in range(len(a)):
                a[i], b[i], c[i] = substep(a[i], b[i], c[i])
    for j in range(3):
        for i in range(len(log_w)):
            new[j, i] = old[j, i] + LORENZ_STD * new[j, i]
    first_seen, last_seen = y
    for i in range(len(log_w)):
        squares = (new[0, i] - first_seen) ** 2 + (new[2, i] - last_seen) ** 2
        log_w[i] = squares * (-0.5 / LORENZ_NOISE_STD**2)


def specialise(advance, start, start_std):
    """The state's size is a constant, so that short loops unroll."""
    size = len(start)

    @compiled
    def bootstrap(rng, ys, n):
        old, new = np.empty((size, n)), np.empty((size, n))
        w, ancestors, means = np.empty(n), np.arange(n).astype(np.uint32), np.zeros((len(ys), size))
        for j in range(size):
            for i in range(n):
                new[j, i] = start[j] + start_std[j] * rng.standard_normal()
        for t in range(len(ys)):
            for j in range(size):
                for i in range(n):
                    old[j, i] = new[j, ancestors[i]]
                for i in range(n):
                    new[j, i] = rng.standard_normal()
            advance(old, new, w, ys[t], t + 1)
            top, total = w[0], 0.0
            for i in range(n):
                top = max(top, w[i])
            for i in range(n):
                w[i] = math.exp(w[i] - top)
            for i in range(n):
                total += w[i]
            for j in range(size):
                weighted = 0.0
                for i in range(n):
                    weighted += w[i] * new[j, i]
                means[t, j] = weighted / total
            spacing = total / n
            point, cumulative, parent = rng.random() * spacing, w[0], 0
            for i in range(n):
                while cumulative < point and parent < n - 1:
                    parent += 1
                    cumulative += w[parent]
                ancestors[i] = parent
                point += spacing
        return means

    return bootstrap


FILTERS = {
    "growth": specialise(growth, np.zeros(1), np.full(1, math.sqrt(5.0))),
    "tracker": specialise(tracker, TRACKER_START, TRACKER_START_STD),
    "volatility": specialise(volatility, np.full(1, MU), np.full(1, STATIONARY_STD)),
    "linear": specialise(linear, np.zeros(8), np.ones(8)),
    "lorenz": specialise(lorenz, LORENZ_START, np.ones(3)),
}


def prepare(problem, n, ys):
    return lambda seed: FILTERS[problem](np.random.default_rng(seed), ys, n)
