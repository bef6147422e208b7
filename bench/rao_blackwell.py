"""What a Rao-Blackwellised step costs beside a bootstrap step, and what it buys.

Every filter resamples systematically at every step, and is stepped from Python. A time is the best
of several passes, which take turns. The error is the mean squared distance of the mean from that
of a far larger filter, so it is Monte Carlo error alone.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

import cpf

N_STEPS, N_PASSES, N_SEEDS, N_TRUTH = 200, 7, 4, 100_000
CASES = [("mixed_linear", 500), ("mixed_linear", 10_000), ("maneuvering_target", 2000)]


def contenders(model: cpf.Model, n: int, dtype: str) -> dict[str, Any]:
    options = {"ess_threshold": 1, "dtype": dtype}
    return {
        "bootstrap": cpf.BootstrapFilter(model, n, 0, dtype=dtype),
        "rao_blackwellized": cpf.RaoBlackwellizedFilter(model, n, 0, **options),
        "optimal": cpf.RaoBlackwellizedFilter(model, n, 0, proposal="optimal", **options),
    }


def seconds(pf: Any, ys: list[Any]) -> float:
    pf.reset()
    start = time.thread_time()
    for y in ys:
        pf.step(y)
    return time.thread_time() - start


def squared_error(pf: Any, ys: Any, truth: Any) -> float:
    errors = []
    for seed in range(N_SEEDS):
        pf.reset(seed)
        errors.append(np.mean((pf.run(ys).mean - truth) ** 2))
    return float(np.mean(errors))


def measure(name: str, n: int) -> list[dict[str, Any]]:
    model = cpf.catalog.get(name)()
    ys = model.simulate(N_STEPS, seed=0)[1]
    truth = cpf.RaoBlackwellizedFilter(model, N_TRUTH, N_SEEDS, proposal="optimal").run(ys).mean
    rows = []
    for dtype in "float64", "float32":
        filters, steps = contenders(model, n, dtype), list(ys.astype(dtype))
        passes = [[seconds(pf, steps) for pf in filters.values()] for _ in range(N_PASSES)]
        best = np.min(passes, axis=0)
        rows += [
            {
                "model": name,
                "particles": n,
                "dtype": dtype,
                "filter": kind,
                "ns": own / N_STEPS / n * 1e9,
                "ratio": own / best[0],
                "error": squared_error(pf, ys, truth),
            }
            for (kind, pf), own in zip(filters.items(), best, strict=True)
        ]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", type=Path, help="also write the table here")
    args = parser.parse_args()
    rows = [row for case in CASES for row in measure(*case)]
    print(f"{'model':20}{'N':>6} {'':9}{'filter':18}{'ns a particle':>14}{'ratio':>8}{'error':>10}")
    for row in rows:
        line = "{model:20}{particles:6} {dtype:9}{filter:18}{ns:14.1f}{ratio:7.2f}x{error:10.1e}"
        print(line.format(**row))
    if args.json:
        args.json.write_text(json.dumps(rows, indent=2) + "\n")


if __name__ == "__main__":
    main()
