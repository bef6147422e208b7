"""The constants of the benchmark models, which every contender writes in its own way."""

import numpy as np

NAMES = {
    "growth": "growth",
    "tracker": "range-bearing, 4 states",
    "volatility": "stochastic volatility",
    "linear": "linear, 8 states",
    "lorenz": "Lorenz-63",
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

# Lorenz-63, of which the first and last states are seen. A step is ten of Runge-Kutta's.
LORENZ_START = np.array([-5.9, -5.5, 24.6])
LORENZ_SUBSTEPS, LORENZ_SUBSTEP = 10, 0.01
LORENZ_STD, LORENZ_NOISE_STD = 0.5, 1.5


def lorenz_substep(x, y, z):
    """Plain arithmetic, which serves numbers, arrays and traced values alike."""

    def slopes(x, y, z):
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    h = LORENZ_SUBSTEP
    a = slopes(x, y, z)
    b = slopes(x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2])
    c = slopes(x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2])
    d = slopes(x + h * c[0], y + h * c[1], z + h * c[2])
    return (
        x + h / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0]),
        y + h / 6 * (a[1] + 2 * (b[1] + c[1]) + d[1]),
        z + h / 6 * (a[2] + 2 * (b[2] + c[2]) + d[2]),
    )


def lorenz_step(x, y, z):
    for _ in range(LORENZ_SUBSTEPS):
        x, y, z = lorenz_substep(x, y, z)
    return x, y, z


# Learning: each free parameter's poor start and bounds, and a uniform prior's too.
LEARNT = {
    "volatility": {"mu": (1.0, -5.0, 5.0), "rho": (0.3, 0.0, 0.95), "sigma": (1.0, 0.0, 2.0)},
    "consett": {"beta": (10.0, 0.0, np.inf), "rho": (0.3, 0.0, 1.0), "eta": (0.3, 0.0, 1.0)},
}
N_WARMUP, N_DRAWS = 1250, 4000
N_PASSES, COOLING = 40, 0.05  # of iterated filtering, as in cpf.fit
POPULATION = 38_000
