"""The Rao-Blackwellised filter of Sarkka's lecture, on a case small enough to enumerate."""

from typing import Any

import numpy as np

import cpf
from cpf.reproduce import pictures
from cpf.reproduce.trials import Array, Claim, Trial, around

TITLE = "Sarkka: Rao-Blackwellised filter on a switching model, N = 1000, 100 runs"

_YS = [0.3, -0.2, 0.5, 2.5, -1.8, 3, 0.4, 0.6, 0.2, 0.5]
_N_RUNS = 100
# The exact value, from a Kalman filter along each of the 2048 paths, and one run's deviation.
_QUANTITIES = {
    "Final mean": (0.3794476938, 0.0025),
    "Final variance": (0.1707811467, 0.0016),
    "Probability of the second mode": (0.1625695527, 0.011),
    "Log-likelihood": (-19.0020833003, 0.080),
}
_EXACT = np.array([exact for exact, _ in _QUANTITIES.values()])


def _estimates(kind: Any, n_particles: int, seed: int) -> Array:
    """A row of the quantities for each run."""
    runs = cpf.replicate(kind(cpf.catalog.switching(), n_particles, seed), _YS, n_runs=_N_RUNS)
    return np.array(
        [(r.mean[-1, 1], r.cov[-1, 1, 1], r.mean[-1, 0], r.log_likelihood) for r in runs]
    )


def trials(seed: int) -> list[Trial]:
    claims = []
    for name, (exact, spread) in _QUANTITIES.items():  # each within three standard errors
        claims += [
            Claim(name, around(exact, 3 * spread / _N_RUNS**0.5)),
            Claim(f"{name}, deviation", around(spread, 3 * spread / (2 * _N_RUNS) ** 0.5)),
        ]

    def measure() -> Array:
        estimates = _estimates(cpf.RaoBlackwellizedFilter, 1000, seed)
        return np.column_stack([estimates.mean(axis=0), estimates.std(axis=0, ddof=1)])

    return [Trial(claims, measure)]


def figures(seed: int) -> dict[str, Any]:
    sizes = [100, 300, 1000, 3000, 10_000]
    kinds = {"Bootstrap": cpf.ParticleFilter, "Rao-Blackwellised": cpf.RaoBlackwellizedFilter}
    errors = {
        name: np.array(
            [np.mean((_estimates(kind, n, seed) - _EXACT) ** 2, 0) ** 0.5 for n in sizes]
        )
        for name, kind in kinds.items()
    }
    panels = {
        quantity: ({name: rows[:, i] for name, rows in errors.items()}, None)
        for i, quantity in enumerate(_QUANTITIES)
    }
    return {"error": pictures.errors_against_size(sizes, "RMS distance from exact", panels)}
