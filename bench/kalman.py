"""Times one step of the 4-state Gaussian filters, called from Python, against filterpy's.

    python bench/kalman.py [PYTHON_WITH_FILTERPY] [--json PATH]

Both sides filter the same measurements, in alternating rounds, and each keeps its fastest pass.
"""

import argparse
import json
import math
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

N_STEPS, N_ROUNDS, PASS_SECONDS = 200, 3, 0.25
CASES = ("Kalman", "extended", "unscented", "unscented, with drag")

F = np.eye(4) + np.eye(4, k=2)
Q = 0.01 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))
H = np.eye(2, 4)
R_POSITION, R_POLAR = np.eye(2), np.diag([0.25, 1e-4])
MEAN, COV = np.array([100.0, 20.0, 1.0, 0.5]), np.diag([1.0, 1.0, 0.1, 0.1])
DRAG = 0.002


def measurements(case: str) -> list[np.ndarray]:
    """Of a straight track, whose bearing stays far from pi so that the peer needs no wrapping."""
    track = MEAN[:2] + np.arange(1, N_STEPS + 1)[:, None] * MEAN[2:]
    noise = np.random.default_rng(0).standard_normal(track.shape)
    if case == "Kalman":
        return list(track + noise)
    polar = np.column_stack([np.hypot(*track.T), np.arctan2(track[:, 1], track[:, 0])])
    return list(polar + noise * np.sqrt(R_POLAR.diagonal()))


def coast(x: Any, _dt: Any = None) -> Any:
    return F @ x


def with_drag(x: Any, hypot: Any) -> Any:
    kept = 1 - DRAG * hypot(x[2], x[3])
    return [x[0] + x[2], x[1] + x[3], kept * x[2], kept * x[3]]


def cpf_pass(case: str) -> Any:
    import cpf

    def transition(x: Any) -> Any:
        return cpf.Normal(with_drag(x, np.hypot) if "drag" in case else coast(x), cov=Q)

    def observation(x: Any) -> Any:
        if case == "Kalman":
            return cpf.Normal(H @ x, cov=R_POSITION)
        return cpf.Normal([np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])], cov=R_POLAR)

    kinds = {"Kalman": cpf.KalmanFilter, "extended": cpf.ExtendedKalmanFilter}
    model = cpf.Model(cpf.Normal(MEAN, cov=COV), transition, observation)
    kf = kinds.get(case, cpf.UnscentedKalmanFilter)(model)
    mean = kf.views.mean

    def one_pass(ys: list[np.ndarray]) -> tuple[float, Any]:
        kf.reset()
        start = time.process_time()
        for y in ys:
            kf.step(y)
        return time.process_time() - start, mean

    return one_pass


def filterpy_pass(case: str) -> Any:
    from filterpy import kalman

    def polar(x: Any) -> Any:
        return np.array([math.hypot(x[0], x[1]), math.atan2(x[1], x[0])])

    def polar_jacobian(x: Any) -> Any:
        squared = x[0] * x[0] + x[1] * x[1]
        reach = math.sqrt(squared)
        return np.array(
            [[x[0] / reach, x[1] / reach, 0, 0], [-x[1] / squared, x[0] / squared, 0, 0]]
        )

    if case == "Kalman":
        kf, extra = kalman.KalmanFilter(4, 2), ()
    elif case == "extended":
        kf, extra = kalman.ExtendedKalmanFilter(4, 2), (polar_jacobian, polar)
    else:
        points = kalman.MerweScaledSigmaPoints(4, alpha=1, beta=2, kappa=0)
        move = (lambda x, _dt: with_drag(x, math.hypot)) if "drag" in case else coast
        kf, extra = kalman.UnscentedKalmanFilter(4, 2, 1.0, polar, move, points), ()
    kf.F, kf.H, kf.Q, kf.R = F, H, Q, R_POSITION if case == "Kalman" else R_POLAR

    def one_pass(ys: list[np.ndarray]) -> tuple[float, Any]:
        kf.x, kf.P = MEAN.copy(), COV.copy()
        start = time.process_time()
        for y in ys:
            kf.predict()
            kf.update(y, *extra)
        return time.process_time() - start, kf.x

    return one_pass


def measure(library: str) -> dict[str, Any]:
    """For each case, microseconds a step and the last mean."""
    results = {}
    for case in CASES:
        one_pass = (cpf_pass if library == "cpf" else filterpy_pass)(case)
        ys, passes = measurements(case), []
        while sum(seconds for seconds, _ in passes) < PASS_SECONDS:
            passes.append(one_pass(ys))
        results[case] = [min(s for s, _ in passes) / N_STEPS * 1e6, passes[-1][1].tolist()]
    return results


def compare(peer: str) -> list[dict[str, Any]]:
    def in_process(python: str, library: str) -> dict[str, Any]:
        return json.loads(subprocess.check_output([python, __file__, "--measure", library]))

    rounds = [
        (in_process(sys.executable, "cpf"), in_process(peer, "filterpy")) for _ in range(N_ROUNDS)
    ]
    rows = []
    for case in CASES:
        (ours, mean), (theirs, peer_mean) = (min(r[side][case] for r in rounds) for side in (0, 1))
        rows.append(
            {
                "filter": case,
                "cpf_us": ours,
                "filterpy_us": theirs,
                "ratio": theirs / ours,
                "mean_difference": float(np.abs(np.subtract(mean, peer_mean)).max()),
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("peer", nargs="?", help="a Python with filterpy; by default, one is made")
    parser.add_argument("--json", type=Path, help="also write the table here")
    parser.add_argument("--measure", choices=["cpf", "filterpy"], help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(args.measure)))
        return

    from environments import python_for

    peer = args.peer or python_for("trackers")
    rows = compare(peer)
    subprocess.run(
        [peer, "-c", "import filterpy as f; print('filterpy', f.__version__)"], check=True
    )
    print(f"{'us a step':22}{'cpf':>7}{'filterpy':>10}{'ratio':>8}{'means differ by':>17}")
    for row in rows:
        line = "{filter:22}{cpf_us:7.2f}{filterpy_us:10.1f}{ratio:7.0f}x{mean_difference:17.1e}"
        print(line.format(**row))
    if args.json:
        args.json.write_text(json.dumps(rows, indent=2) + "\n")


if __name__ == "__main__":
    main()
