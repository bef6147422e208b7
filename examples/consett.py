"""The measles outbreak in Consett in 1948, with the model of King and Ionides's course.

Usage: python consett.py cases.csv, where the file has a header, and columns of weeks and cases.
examples/README.md tells where to get the data.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import cpf

POPULATION, WEEKS = 38_000, 42


def week(x: Any, p: Any, draw: Callable[..., Any]) -> Any:
    def day(counts: Any) -> Any:
        susceptible, infected, recovered = counts
        force = p.beta * infected / POPULATION
        infections = draw(cpf.Binomial(susceptible, 1 - np.exp(-force / 7)))
        recoveries = draw(cpf.Binomial(infected, 1 - np.exp(-p.mu / 7)))
        return susceptible - infections, infected + infections - recoveries, recovered + recoveries

    return cpf.repeat(7, day, (x[0], x[1], 0))


model = cpf.Model(
    initial=lambda p: [np.round(p.eta * POPULATION), 1, 0],
    transition=week,
    observation=lambda x, p: cpf.NegativeBinomial(mean=p.rho * x[2], size=10),
    params={"beta": 3.78805, "mu": 2.0, "rho": 0.0578516, "eta": 0.588462},
    names=["susceptible", "infected", "recovered_this_week"],
)


def log_likelihood(path: str, seed: int = 1, dtype: str = "float64") -> float:
    cases = np.loadtxt(path, delimiter=",", skiprows=1)[:WEEKS, 1]
    return cpf.ParticleFilter(model, 100_000, seed=seed, dtype=dtype).run(cases).log_likelihood


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).exists():
        sys.exit(__doc__)
    print(f"log-likelihood {log_likelihood(sys.argv[1]):.2f}")
