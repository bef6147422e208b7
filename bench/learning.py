"""Learning parameters: PMMH against `particles`, and iterated filtering against pypomp.

All get the same data, poor start, particles and iterations, on one core, and take turns. pypomp
also gets the same random walk and cooling, and both sides' compiling is left out. The rest of
cpf's set-up is counted.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import problems as p
from contenders.with_cpf_learning import model_of
from particle_filters import Worker

import cpf
from cpf.estimation.diagnostics import effective_size

DTYPES = ("float64", "float32")
SAMPLERS = {
    **{f"cpf {d}": ("cpf_learning", None, {"method": "pmmh", "dtype": d}, 0) for d in DTYPES},
    "particles": ("particles_pmmh", "particles", {}, 0),
}
SEARCHES = {
    **{
        f"cpf {d}{', compiled' * c}": (
            "cpf_learning",
            None,
            dict(method="if2", dtype=d, compiled=c),
            0,
        )
        for d in DTYPES
        for c in (False, True)
    },
    "pypomp": ("pypomp", "pypomp", {"threshold": 0.0}, 0),
}


def in_turn(contenders: Any, problem: str, n: int, ys: Any, n_seeds: int) -> dict[str, Any]:
    """Each one's version, least seconds, and result for each seed."""
    workers = {name: Worker(name, contenders=contenders) for name in contenders}
    runs: dict[str, Any] = {name: [] for name in workers}
    for seed in range(n_seeds):
        for name, worker in workers.items():
            if not seed:
                worker.prepare(problem, n, ys)
            start = time.perf_counter()
            result = worker.ask(seed=seed)
            runs[name].append((time.perf_counter() - start, result))
    return {
        name: (workers[name].version, min(each)[0], np.array([result for _, result in each]))
        for name, each in runs.items()
    }


def pmmh(ys: Any) -> dict[str, Any]:
    rows = {}
    for name, (version, seconds, results) in in_turn(SAMPLERS, "volatility", 100, ys, 2).items():
        draws = results.reshape(len(results), -1, p.N_DRAWS).swapaxes(0, 1)
        sizes = np.array([effective_size(each) for each in draws])
        rows[name] = {
            "version": version,
            "microseconds": seconds / (p.N_WARMUP + p.N_DRAWS) * 1e6,
            "ess_a_second": sizes.min() / len(results) / seconds,
            "means": draws.mean(axis=(1, 2)).tolist(),
            "errors": (draws.std(axis=(1, 2)) / np.sqrt(sizes)).tolist(),
        }
    return rows


def if2(problem: str, ys: Any) -> dict[str, Any]:
    judge, rows = cpf.ParticleFilter(model_of(problem), 20_000, seed=0), {}
    for name, (version, seconds, ends) in in_turn(SEARCHES, problem, 2000, ys, 7).items():
        params = [dict(zip(p.LEARNT[problem], end, strict=True)) for end in ends]
        runs = cpf.replicate(judge, ys, params=params, allow_impossible=True)
        reached = float(np.median(runs.stack("log_likelihood")))
        rows[name] = {"version": version, "seconds": seconds, "log_likelihood": reached}
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, help="Consett's weeks and cases, as CSV")
    parser.add_argument("--json", type=Path)
    args = parser.parse_args()
    returns = cpf.catalog.stochastic_volatility(rho=0.8, sigma=0.5).simulate(500, seed=1)[1]
    searches = {"volatility": if2("volatility", returns)}
    if args.cases and args.cases.exists():
        searches["consett"] = if2(
            "consett", np.loadtxt(args.cases, delimiter=",", skiprows=1)[:42, 1:]
        )
    figures = {"if2": searches, "pmmh": pmmh(returns[:100])}
    print(text := json.dumps(figures, indent=1))
    if args.json:
        args.json.write_text(text)
