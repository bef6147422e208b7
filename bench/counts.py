"""Binomial, Poisson and gamma draws against NumPy's Generator, and an epidemic against NumPy.

Each particle has its own parameters, within 20% of those named. cpf's time is that of a whole
predict, which also carries the parameters along and takes the mean. A time is the best of several
passes, which take turns.
"""

import argparse
import json
import runpy
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import cpf

N_DRAWS, N_PARTICLES, N_PASSES = 50_000, 10_000, 15
DTYPES = ("float64", "float32")
DRAWS = {
    "poisson": [(0.5,), (8,), (30,), (1e3,), (1e7,)],
    "binomial": [(50, 0.02), (50, 0.3), (38_000, 2e-4), (1e6, 0.4)],
    "gamma": [(0.4,), (1.2,), (50,)],
}
CONSETT = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "consett.py"))


def best_seconds(calls: list[Callable[[], Any]]) -> list[float]:
    def seconds(call: Callable[[], Any]) -> float:
        start = time.thread_time()
        call()
        return time.thread_time() - start

    return np.min([[seconds(call) for call in calls] for _ in range(N_PASSES)], axis=0).tolist()


def row(work: str, count: int, calls: list[Callable[[], Any]]) -> dict[str, Any]:
    times = [seconds / count * 1e9 for seconds in best_seconds(calls)]
    return {"work": work, **dict(zip(("numpy", *DTYPES), times, strict=True))}


def measure_draws(name: str, typical: tuple[float, ...]) -> dict[str, Any]:
    rng, kind = np.random.default_rng(0), getattr(cpf, name.title())
    columns = [value * rng.uniform(0.8, 1.2, N_DRAWS) for value in typical]
    if name == "binomial":
        columns[0] = columns[0].astype(np.int64)
    model = cpf.Model(
        np.ones(len(columns) + 1), lambda x: [*x[:-1], kind(*x[:-1])], lambda: cpf.Uniform()
    )
    filters = [cpf.ParticleFilter(model, N_DRAWS, 0, dtype=dtype) for dtype in DTYPES]
    for pf in filters:
        pf.reset(particles=np.column_stack([*columns, np.zeros(N_DRAWS)]))
    calls = [partial(getattr(rng, name), *columns), *(pf.predict for pf in filters)]
    return row(f"{name.title()}({', '.join(f'{v:g}' for v in typical)})", N_DRAWS, calls)


def consett_with_numpy(cases: Any) -> float:
    p, people, rng = CONSETT["model"].params, CONSETT["POPULATION"], np.random.default_rng(0)
    susceptible = np.full(N_PARTICLES, round(p["eta"] * people))
    infected, total = np.ones(N_PARTICLES, np.int64), 0.0
    for y in cases:
        recovered = 0
        for _ in range(7):
            infections = rng.binomial(susceptible, -np.expm1(infected * (-p["beta"] / 7 / people)))
            recoveries = rng.binomial(infected, -np.expm1(-p["mu"] / 7))
            susceptible, infected = susceptible - infections, infected + infections - recoveries
            recovered += recoveries
        q = 10 / (10 + p["rho"] * recovered)
        logs = 10 * np.log(q) + special.xlog1py(y, -q)
        weights = np.cumsum(np.exp(logs - logs.max()))
        total += logs.max() + np.log(weights[-1] / N_PARTICLES) - np.log(y + 10)
        total -= special.betaln(y + 1, 10)
        points = (np.arange(N_PARTICLES) + rng.random()) * (weights[-1] / N_PARTICLES)
        chosen = np.searchsorted(weights, points)
        susceptible, infected = susceptible[chosen], infected[chosen]
    return total


def measure_consett(path: Path | None) -> dict[str, Any]:
    """On the real cases if they are there, and else on the first simulation with an outbreak."""
    model, weeks = CONSETT["model"], CONSETT["WEEKS"]
    if path and path.is_file():
        cases = np.loadtxt(path, delimiter=",", skiprows=1)[:weeks, 1]
    else:
        outbreaks = (model.simulate(weeks, seed)[1][:, 0] for seed in range(1000))
        cases = next(ys for ys in outbreaks if ys.sum() > 100)

    def with_cpf(pf: Any) -> float:
        pf.reset()
        return pf.run(cases).log_likelihood

    filters = [cpf.BootstrapFilter(model, N_PARTICLES, 0, dtype=dtype) for dtype in DTYPES]
    calls = [partial(consett_with_numpy, cases), *(partial(with_cpf, pf) for pf in filters)]
    totals = [call() for call in calls]
    if np.ptp(totals) > 1:
        raise SystemExit(f"the filters disagree on the log-likelihood: {totals}")
    return row("Consett, a particle's week", N_PARTICLES * weeks, calls)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=Path, help="the table of Consett's cases")
    parser.add_argument("--json", type=Path, help="also write the table here")
    args = parser.parse_args()
    rows = [measure_draws(name, typical) for name, cases in DRAWS.items() for typical in cases]
    rows.append(measure_consett(args.cases))
    print(f"{'':28}{'NumPy, ns':>10}{'float64':>17}{'float32':>17}")
    for one in rows:
        ours = "".join(f"{one[d]:10.1f} {one['numpy'] / one[d]:5.1f}x" for d in DTYPES)
        print(f"{one['work']:28}{one['numpy']:10.1f}{ours}")
    if args.json:
        args.json.write_text(json.dumps(rows, indent=2) + "\n")


if __name__ == "__main__":
    main()
