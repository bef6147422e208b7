"""Stochastic volatility of daily GBP/USD returns (PACIFIC Exchange Rate Service).

Usage: python volatility.py returns.csv, where the file has a header and one column, in percent.
examples/README.md tells where to get the data.
"""

import sys
from pathlib import Path

import numpy as np

import cpf

model = cpf.Model(
    initial=lambda p: cpf.Normal(p.mu, var=p.sigma**2 / (1 - p.rho**2)),
    transition=lambda x, p: cpf.Normal(p.mu + p.rho * (x - p.mu), std=p.sigma),
    observation=lambda x: cpf.Normal(0.0, var=np.exp(x)),
    params={"mu": -1.02, "rho": 0.9702, "sigma": 0.178},
)


def log_likelihood(path: str, seed: int = 1, dtype: str = "float64") -> float:
    returns = np.loadtxt(path, skiprows=1)
    return cpf.ParticleFilter(model, 100_000, seed=seed, dtype=dtype).run(returns).log_likelihood


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).exists():
        sys.exit(__doc__)
    print(f"log-likelihood {log_likelihood(sys.argv[1]):.2f}")
