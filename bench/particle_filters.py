"""Times the bootstrap filter of cpf and of each peer, in turn, after checking that they agree.

python bench/particle_filters.py [--json PATH] [--sizes N ...] [--peers NAME ...]
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from contenders.with_cpf import MODELS
from environments import python_for

# name: (module, environment, options, the most particles that it finishes in reasonable time)
CONTENDERS = {
    "cpf float32": ("cpf", None, {"dtype": "float32"}, 10**7),
    "cpf float64": ("cpf", None, {"dtype": "float64"}, 10**7),
    "Numba": ("numba", "numba", {}, 10**7),
    "JAX float32": ("jax", "jax", {}, 10**7),
    "NumPy": ("numpy", None, {}, 10**7),
    "particles": ("particles", "particles", {}, 10**6),
    "filterpy": ("filterpy", "trackers", {}, 10**5),
    "Stone Soup": ("stonesoup", "trackers", {}, 10**5),
}
SIZES = [10**power for power in range(2, 8)]
MOST_PARTICLES = {"lorenz": 10**5}  # beyond which the array peers take minutes
ROUNDS, MOST_STEPS, LEAST_STEPS, PARTICLE_STEPS = 5, 400, 4, 2_000_000
LONG_PASS_SECONDS = 0.4


class Worker:
    def __init__(self, name, is_pinned=True, contenders=CONTENDERS, **options):
        module, environment, own_options, self.most = contenders[name]
        self.options = own_options | options
        command = [python_for(environment), "-m", "contenders.worker", module]
        command += [] if is_pinned else ["--unpinned"]
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=Path(__file__).parent,
        )
        self.version = json.loads(self.process.stdout.readline())

    def ask(self, **request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def prepare(self, problem, n, ys):
        self.ask(prepare=[problem, n, ys.tolist(), self.options])


def accuracy(workers, problem, ys):
    """Each one's typical distance, at 2000 particles, from the means of 100,000 in NumPy."""
    workers["NumPy"].prepare(problem, 100_000, ys)
    exact = np.array(workers["NumPy"].ask(seed=99))
    distances = {}
    for name, worker in workers.items():
        worker.prepare(problem, 2000, ys)
        runs = np.array([worker.ask(seed=seed) for seed in range(8)])
        distances[name] = float(np.median(np.abs(runs - exact), axis=0).mean())
    if max(distances.values()) > 1.6 * min(distances.values()):
        sys.exit(f"the contenders differ in accuracy on {problem}: {distances}")
    return distances


def nanoseconds(workers, problem, n, ys, n_rounds=ROUNDS):
    """A particle-step of each: the fastest of several rounds, each the median of its passes."""
    rounds = {name: [] for name, worker in workers.items() if n <= worker.most}
    for turn in range(n_rounds):
        for name, seconds in rounds.items():
            if turn == 0:
                workers[name].prepare(problem, n, ys)
            if turn < 2 or min(seconds) < LONG_PASS_SECONDS:
                seconds.append(workers[name].ask())
    return {name: min(seconds) / (n * len(ys)) * 1e9 for name, seconds in rounds.items()}


def measure(sizes, peers):
    names = [name for name in CONTENDERS if name.startswith(("cpf", "NumPy")) or name in peers]
    workers = {name: Worker(name) for name in names}
    results = {"versions": {name: worker.version for name, worker in workers.items()}}
    results |= {"accuracy": {}, "nanoseconds": {}}
    for problem, model in MODELS.items():
        ys = model.simulate(MOST_STEPS, seed=0)[1]
        results["accuracy"][problem] = accuracy(workers, problem, ys[:40])
        by_size = results["nanoseconds"][problem] = {}
        for n in [n for n in sizes if n <= MOST_PARTICLES.get(problem, n)]:
            by_size[n] = nanoseconds(
                workers, problem, n, ys[: max(PARTICLE_STEPS // n, LEAST_STEPS)]
            )
            print(
                problem, n, *(f"| {name} {ns:.1f}" for name, ns in by_size[n].items()), flush=True
            )
    if "particles" in workers:
        stepping = {name: Worker(name, stepwise=True) for name in names[:2]}
        ys = MODELS["growth"].simulate(1000, seed=0)[1]
        results["step"] = nanoseconds(
            stepping | {"particles": workers["particles"]}, "growth", 100, ys
        )
        print("step from Python, ns a particle:", results["step"])
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", type=Path)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--peers", nargs="*", choices=CONTENDERS, default=list(CONTENDERS))
    arguments = parser.parse_args()
    measured = measure(arguments.sizes, arguments.peers)
    if arguments.json:
        arguments.json.write_text(json.dumps(measured))
