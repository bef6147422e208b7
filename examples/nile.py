"""The yearly flow of the Nile (Cobb, 1978) as a level that drifts, seen through noise.

Usage: python nile.py nile.csv, where the file has the columns year and volume.
examples/README.md tells where to get the data.
"""

import sys
from pathlib import Path

import numpy as np

import cpf

LEVEL_VARIANCE, NOISE_VARIANCE, FIRST_VARIANCE = 1469.1, 15099.0, 1e7

model = cpf.Model(
    initial=cpf.Normal(0.0, var=FIRST_VARIANCE - LEVEL_VARIANCE),  # a step before the first year
    transition=lambda level: cpf.Normal(level, var=LEVEL_VARIANCE),
    observation=lambda level: cpf.Normal(level, var=NOISE_VARIANCE),
)


def log_likelihood(path: str, seed: int = 1, dtype: str = "float64") -> float:
    volumes = np.genfromtxt(path, delimiter=",", names=True)["volume"]
    return cpf.ParticleFilter(model, 100_000, seed=seed, dtype=dtype).run(volumes).log_likelihood


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).exists():
        sys.exit(__doc__)
    print(f"log-likelihood {log_likelihood(sys.argv[1]):.2f}")
