"""A filter by hand in Numba: fastmath, a Generator, fixed buffers and O(N) resampling."""

import math

import numba
import numpy as np
from problems import (
    LINEAR_F,
    LINEAR_H,
    LINEAR_NOISE_STD,
    LINEAR_STD,
    MU,
    RHO,
    SIGMA,
    STATIONARY_STD,
    TRACKER_Q,
    TRACKER_START,
    TRACKER_START_STD,
    TRACKER_STD,
)

VERSION = numba.__version__
compiled = numba.njit(fastmath=True, error_model="numpy")
TRACKER_L = np.linalg.cholesky(TRACKER_Q)


@compiled
def growth(rng, old, ancestors, new, log_w, y, k):
    drive, std = 8 * math.cos(1.2 * k), math.sqrt(10.0)
    for i in range(len(log_w)):
        x = old[ancestors[i], 0]
        x = x / 2 + 25 * x / (1 + x * x) + drive + std * rng.standard_normal()
        new[i, 0] = x
        log_w[i] = -0.5 * (y[0] - x * x / 20) ** 2


@compiled
def tracker(rng, old, ancestors, new, log_w, y, k):
    for i in range(len(log_w)):
        a = ancestors[i]
        for axis in range(2):
            z, velocity = rng.standard_normal(), old[a, 2 + axis]
            new[i, axis] = old[a, axis] + velocity + TRACKER_L[0, 0] * z
            new[i, 2 + axis] = (
                velocity + TRACKER_L[2, 0] * z + TRACKER_L[2, 2] * rng.standard_normal()
            )
        east, north = new[i, 0], new[i, 1]
        distance = math.sqrt(east * east + north * north) - y[0]
        bearing = math.atan2(north, east) - y[1]
        bearing -= 2 * math.pi * np.rint(bearing / (2 * math.pi))
        log_w[i] = -0.5 * ((distance / TRACKER_STD[0]) ** 2 + (bearing / TRACKER_STD[1]) ** 2)


@compiled
def volatility(rng, old, ancestors, new, log_w, y, k):
    for i in range(len(log_w)):
        x = MU + RHO * (old[ancestors[i], 0] - MU) + SIGMA * rng.standard_normal()
        new[i, 0] = x
        log_w[i] = -0.5 * (x + y[0] * y[0] * math.exp(-x))


@compiled
def linear(rng, old, ancestors, new, log_w, y, k):
    for i in range(len(log_w)):
        a = ancestors[i]
        for row in range(8):
            value = LINEAR_STD * rng.standard_normal()
            for column in range(8):
                value += LINEAR_F[row, column] * old[a, column]
            new[i, row] = value
        squares = 0.0
        for row in range(4):
            residual = -y[row]
            for column in range(8):
                residual += LINEAR_H[row, column] * new[i, column]
            squares += residual * residual
        log_w[i] = -0.5 * squares / LINEAR_NOISE_STD**2


def specialise(advance, start, start_std):
    """The state's size is a constant, so that short loops unroll."""
    size = len(start)

    @compiled
    def bootstrap(rng, ys, n):
        old, new = np.empty((n, size)), np.empty((n, size))
        w, ancestors, means = np.empty(n), np.arange(n).astype(np.uint32), np.zeros((len(ys), size))
        for i in range(n):
            for j in range(size):
                old[i, j] = start[j] + start_std[j] * rng.standard_normal()
        for t in range(len(ys)):
            advance(rng, old, ancestors, new, w, ys[t], t + 1)
            top, total = w[0], 0.0
            for i in range(n):
                top = max(top, w[i])
            for i in range(n):
                w[i] = math.exp(w[i] - top)
                total += w[i]
            for j in range(size):
                weighted = 0.0
                for i in range(n):
                    weighted += w[i] * new[i, j]
                means[t, j] = weighted / total
            spacing = total / n
            point, cumulative, parent = rng.random() * spacing, w[0], 0
            for i in range(n):
                while cumulative < point and parent < n - 1:
                    parent += 1
                    cumulative += w[parent]
                ancestors[i] = parent
                point += spacing
            old, new = new, old
        return means

    return bootstrap


FILTERS = {
    "growth": specialise(growth, np.zeros(1), np.full(1, math.sqrt(5.0))),
    "tracker": specialise(tracker, TRACKER_START, TRACKER_START_STD),
    "volatility": specialise(volatility, np.full(1, MU), np.full(1, STATIONARY_STD)),
    "linear": specialise(linear, np.zeros(8), np.ones(8)),
}


def prepare(problem, n, ys):
    return lambda seed: FILTERS[problem](np.random.default_rng(seed), ys, n)
