"""The search for the highest likelihood from one start."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from cpf.errors import ModelError
from cpf.estimation.heights import Heights
from cpf.estimation.likelihood import IMPOSSIBLE, Likelihood
from cpf.estimation.space import Vector
from cpf.estimation.starts import possible_start
from cpf.filters.particle._particle import SwarmFilter
from cpf.filters.particle.swarm_formulas import swarm_formulas
from cpf.replication import derive_seed

# How far a parameter's random walk goes over all the data, in the first pass and in the last.
FIRST_REACH, LAST_REACH = 1.0, 0.05
_SMALLEST_SWARM = 500
_MOST_CLIMBS = 20


@dataclass
class Search:
    """`point` is the best so far, and `height` its log-likelihood when that was last taken."""

    point: Vector
    strays: bool
    seed: int
    n_rounds: int = _MOST_CLIMBS
    n_done: int = 0
    height: float = -math.inf

    @property
    def share(self) -> float:
        return self.n_done / self.n_rounds

    def _start(self, heights: Heights) -> None:
        self.point, self.height = possible_start(
            heights.likelihood.space, self.strays, self.seed, lambda point: heights(point[None])[0]
        )


class Climb(Search):
    """For a likelihood with no noise: BFGS, or Nelder and Mead's simplex where that stalls."""

    def advance(self, likelihood: Likelihood) -> None:
        with np.errstate(all="ignore"):  # of impossible points
            self._climb(likelihood)

    def _climb(self, likelihood: Likelihood) -> None:
        heights = Heights(likelihood, self.seed)
        if not self.n_done:
            self._start(heights)
        before = self.height
        if before > -math.inf:
            origin = heights.scan(self.point)
            units = heights.widths(origin, 0.5).clip(max=1)

            def depth(step: Vector) -> float:
                point = origin + units * step
                if (height := likelihood(point)) > self.height:
                    self.point, self.height = point, height
                return -height

            _minimize(depth, len(origin))
        self.n_done = self.n_done + 1 if self.height > before + 1e-5 else self.n_rounds


def _minimize(depth: Any, size: int) -> None:
    def slope(step: Vector) -> Vector:
        return np.array([depth(step + h) - depth(step - h) for h in 1e-4 * np.eye(size)]) / 2e-4

    # A short climb, since the units of a poor start soon cease to suit.
    options: dict[str, Any] = {"gtol": 1e-3, "maxiter": 12 + 2 * size}
    found = optimize.minimize(depth, np.zeros(size), jac=slope, options=options)
    if found.nit < options["maxiter"] and not abs(found.jac).max() < 1e-2:
        best = found.x if math.isfinite(found.fun) else np.zeros(size)
        simplex = best + np.vstack([np.zeros(size), np.eye(size)])
        options = {"initial_simplex": simplex, "adaptive": size > 2}
        optimize.minimize(depth, best, method="Nelder-Mead", options=options)


class IteratedFiltering(Search):
    """IF2 (Ionides et al., 2015). The swarm goes on from series to series, as in Breto et al.'s
    panel iterated filtering (2020)."""

    swarm: Vector

    def advance(self, likelihood: Likelihood) -> None:
        pf = likelihood.tool("swarm", lambda: _swarm_filter(likelihood))
        if not self.n_done:
            self._start(Heights(likelihood, self.seed))
            if pf is None:
                self.n_done = self.n_rounds
                return
            self.swarm = np.tile(self.point, (pf.n_particles, 1))
        cooling = (LAST_REACH / FIRST_REACH) ** (self.n_done / max(self.n_rounds - 1, 1))
        spreads = FIRST_REACH * cooling * likelihood.tool("spreads", lambda: _spreads(likelihood))
        for place, record in enumerate(likelihood.records):
            seed = derive_seed(self.seed, 1 + place, self.n_done)
            with suppress(*IMPOSSIBLE):  # the swarm stays, and tries again in the next pass
                self.swarm = pf.sweep(*record, self.swarm, spreads, seed)
        self.point = self.swarm.mean(axis=0, dtype=float)
        self.n_done += 1


def _swarm_filter(likelihood: Likelihood) -> SwarmFilter | None:
    """None for a sensor with no density, which only a guided filter takes. The regression that
    follows must then climb alone."""
    pf, space = likelihood.template, likelihood.space
    options = {name: getattr(pf, name) for name in ("threads", "compiled") if hasattr(pf, name)}
    try:
        formulas = swarm_formulas(pf.model, space.size, space.parameters)
    except ModelError:
        return None
    n_particles = max(pf.n_particles, _SMALLEST_SWARM)
    return SwarmFilter(pf.model, n_particles, formulas, dtype=pf.dtype, **options)


def _spreads(likelihood: Likelihood) -> Vector:
    """For a walk of reach 1. What only `initial` reads takes its whole walk before the start."""
    n_series, is_initial = len(likelihood.records), likelihood.space.only_in_initial()
    n_steps = n_series + sum(record.predicts.sum() for record in likelihood.records)
    at_each_step = ~is_initial / math.sqrt(n_steps)
    at_first = at_each_step + is_initial / math.sqrt(n_series)
    return np.array([at_first, at_each_step]) * likelihood.space.strides()
