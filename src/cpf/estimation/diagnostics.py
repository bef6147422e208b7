"""Whether chains have mixed, after Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).

Each function takes one number's draws, a row for each chain. Too few, or all alike, give NaN.
"""

import math

import numpy as np
from scipy import special, stats

from cpf.estimation.space import Vector

_FEWEST = 4


def r_hat(draws: Vector) -> float:
    """The larger of the split, rank-normalised values for the draws and for their spread."""
    if _is_too_little(draws):
        return math.nan
    halves = _split(draws)
    spreads = abs(halves - np.median(halves))
    return max(_variance_ratio(_normal_scores(each)) for each in (halves, spreads))


def effective_size(draws: Vector) -> float:
    """Of the bulk, by Geyer's initial monotone sequence of autocorrelations."""
    if _is_too_little(draws):
        return math.nan
    scores = _normal_scores(_split(draws))
    n = scores.shape[1]
    spectra = abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * n)) ** 2
    autocovariance = np.fft.irfft(spectra)[:, :n].mean(axis=0) / n
    within, pooled = _variances(scores)
    correlations = np.r_[1, 1 - (within - autocovariance[1:]) / pooled]
    pairs = correlations[: n - n % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def _is_too_little(draws: Vector) -> bool:
    return draws.shape[1] < _FEWEST or not np.ptp(draws)


def _split(draws: Vector) -> Vector:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Vector) -> Vector:
    ranks = stats.rankdata(draws).reshape(draws.shape)
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: Vector) -> tuple[float, float]:
    """Within a chain, and of all."""
    n, within = draws.shape[1], draws.var(axis=1, ddof=1).mean()
    return within, within * (n - 1) / n + draws.mean(axis=1).var(ddof=1)


def _variance_ratio(draws: Vector) -> float:
    within, pooled = _variances(draws)
    return math.sqrt(pooled / within) if within else math.inf
