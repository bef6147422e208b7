"""The constants of the four benchmark models, which every contender writes in its own way."""

import numpy as np

NAMES = {
    "growth": "growth",
    "tracker": "range-bearing, 4 states",
    "volatility": "stochastic volatility",
    "linear": "linear, 8 states",
}

# Range and bearing of a target at nearly constant velocity: (x, y, vx, vy).
TRACKER_START = np.array([30.0, 20.0, 0.5, -0.3])
TRACKER_START_STD = np.array([1.0, 1.0, 0.2, 0.2])
TRACKER_F = np.kron([[1.0, 1.0], [0.0, 1.0]], np.eye(2))
TRACKER_Q = 0.01 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1.0]], np.eye(2))
TRACKER_STD = np.array([0.5, 0.02])

MU, RHO, SIGMA = -1.02, 0.9702, 0.178
STATIONARY_STD = SIGMA / (1 - RHO**2) ** 0.5

# Dense matrices, so that no contender gains from zeros. The noises are independent.
_rows, _columns = np.ogrid[:8, :8]
LINEAR_F = 0.42 ** (np.abs(_rows - _columns) + 1)
LINEAR_H = np.cos(1.0 + _rows[:4] + 2.0 * _rows[:4] * _columns + _columns) / 2
LINEAR_STD, LINEAR_NOISE_STD = 0.5, 1.0
