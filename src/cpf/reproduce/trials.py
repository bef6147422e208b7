"""What an experiment measures, and what it is held against."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.model import Model
from cpf.replication import replicate

Array = NDArray[np.float64]

_REPRODUCES_WITHIN = 0.15


class Claim(NamedTuple):
    """`band` is where a correct filter should land; docs/papers.md says where each comes from."""

    label: str
    band: tuple[float, float] | None = None
    paper: float | None = None


class Trial(NamedTuple):
    """`measure` gives a number for each claim."""

    claims: Sequence[Claim]
    measure: Callable[[], Any]


class Finding(NamedTuple):
    claim: Claim
    value: float

    @property
    def is_in_band(self) -> bool:
        return self.claim.band is None or self.claim.band[0] <= self.value <= self.claim.band[1]

    @property
    def agrees_with_paper(self) -> bool:
        """Whether a correct filter could give the paper's figure, or nearly did."""
        _, band, paper = self.claim
        if paper is None or (band and band[0] <= paper <= band[1]):
            return True
        return abs(self.value - paper) <= _REPRODUCES_WITHIN * abs(paper)


def around(centre: float, margin: float) -> tuple[float, float]:
    return centre - margin, centre + margin


def carry_out(trials: Sequence[Trial], show_progress: Callable[[float], None]) -> list[Finding]:
    findings = []
    for done, trial in enumerate(trials, 1):
        values = np.ravel(trial.measure()).tolist()
        findings += [Finding(*pair) for pair in zip(trial.claims, values, strict=True)]
        show_progress(done / len(trials))
    return findings


class DataSets:
    """Simulated runs that all the filters of an experiment share. Each has a seed for them too."""

    def __init__(self, model: Model, count: int, n_steps: int, seed: int) -> None:
        runs = replicate(lambda own: model.simulate(n_steps, own), n_runs=count, seed=seed)
        self.states = np.array([states for states, _ in runs])
        self.ys, self.seeds = [ys for _, ys in runs], runs.seeds

    def steps(self, filter: Any) -> Iterator[Any]:
        """The filter after each step of the first data set."""
        filter.reset(self.seeds[0])
        for y in self.ys[0]:
            filter.step(y)
            yield filter

    def means(self, filter: Any) -> Array:
        """Shape (data sets, steps, states)."""
        means = []
        for ys, seed in zip(self.ys, self.seeds, strict=True):
            filter.reset(seed)
            means.append(filter.run(ys).mean)
        return np.array(means)

    def squared_errors(self, means: Array) -> Array:
        """The mean over the steps, of shape (data sets, states)."""
        return ((means - self.states) ** 2).mean(axis=1)

    def mse(self, filter: Any) -> Array:
        """Of each state."""
        return self.squared_errors(self.means(filter)).mean(axis=0)

    def rmse(self, filter: Any) -> float:
        """Of each run and state, averaged."""
        return float(np.sqrt(self.squared_errors(self.means(filter))).mean())
