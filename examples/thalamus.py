"""Spike counts of a neuron in a rat's thalamus, over 50 trials (Temereanca et al., 2008).

Usage: python thalamus.py counts.csv, where the file has a header and one column.
examples/README.md tells where to get the data.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.special import expit

import cpf

# The first count is of the first state, so step 1 leaves that as it is.
model = cpf.Model(
    initial=cpf.Normal(0.0, var=1.0),
    transition=lambda x, k, p: cpf.Normal(
        np.where(k == 1, x, p.rho * x), var=np.where(k == 1, 0, p.v)
    ),
    observation=lambda x: cpf.Binomial(50, expit(x)),
    params={"rho": 0.9981, "v": 0.1089},
    names=["log_odds"],
)


def log_likelihood(path: str, seed: int = 1, dtype: str = "float64") -> float:
    counts = np.loadtxt(path, skiprows=1)
    return cpf.ParticleFilter(model, 100_000, seed=seed, dtype=dtype).run(counts).log_likelihood


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).exists():
        sys.exit(__doc__)
    print(f"log-likelihood {log_likelihood(sys.argv[1]):.2f}")
