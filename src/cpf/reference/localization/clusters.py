"""The histogram of a cloud: its clusters, and the particle count of KLD sampling (Fox, 2003)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from cpf.localization.poses import Hypothesis
from cpf.localization.settings import Settings
from cpf.reference.localization.motion import Pose, wrap

HEADINGS = 36
NEGLIGIBLE_MASS = 1e-4

Histogram = dict[tuple[int, int, int], list[tuple[Pose, float]]]


def histogram(
    poses: Sequence[Pose], weights: Sequence[float], corner: Sequence[float], size: float
) -> Histogram:
    bins: Histogram = {}
    for pose, weight in zip(poses, weights, strict=True):
        if weight > NEGLIGIBLE_MASS / len(poses):
            x, y = (math.floor((pose[i] - corner[i]) / size) for i in range(2))
            heading = min(int((pose[2] + math.pi) / math.tau * HEADINGS), HEADINGS - 1)
            bins.setdefault((x, y, heading), []).append((pose, weight))
    return bins


def _mass(members: Sequence[tuple[Pose, float]]) -> float:
    return math.fsum(weight for _, weight in members)


def clusters(bins: Histogram) -> list[tuple[Hypothesis, Pose]]:
    """The sets of bins that touch, heaviest first, each with the first pose of its heaviest bin."""
    unvisited, found = set(bins), []
    for heaviest in sorted(bins, key=lambda key: -_mass(bins[key])):
        if heaviest not in unvisited:
            continue
        unvisited.remove(heaviest)
        cluster = [heaviest]
        for x, y, heading in cluster:
            for dx, dy, turn in itertools.product((-1, 0, 1), repeat=3):
                if (key := (x + dx, y + dy, (heading + turn) % HEADINGS)) in unvisited:
                    unvisited.remove(key)
                    cluster.append(key)
        members = [member for key in cluster for member in bins[key]]
        found.append((_describe(members), members[0][0]))
    return sorted(found, key=lambda pair: -pair[0].mass)


def _describe(members: Sequence[tuple[Pose, float]]) -> Hypothesis:
    """Headings are unwrapped about that of the first member."""
    first = members[0][0][2]
    poses = np.array([(x, y, first + wrap(yaw - first)) for (x, y, yaw), _ in members])
    weights = np.array([weight for _, weight in members]) / _mass(members)
    mean = weights @ poses
    cov = (poses - mean).T * weights @ (poses - mean)
    return Hypothesis(_mass(members), np.array([mean[0], mean[1], wrap(mean[2])]), cov)


def kld_count(bins: Histogram, settings: Settings) -> int:
    """The count that is enough for the bins which that many particles would fill."""
    n, masses = settings.min_particles, [_mass(members) for members in bins.values()]
    for _ in range(16):
        k = math.floor(sum(min(1, n * mass) for mass in masses) + 0.5)
        if k < 2:
            break
        b = 2 / (9 * (k - 1))
        bound = (k - 1) / (2 * settings.kld_error) * (1 - b + math.sqrt(b) * settings.kld_z) ** 3
        n = min(max(n, math.ceil(bound)), settings.max_particles)
    return n
