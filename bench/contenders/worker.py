"""Runs one contender in its own environment, on one core, answering a line of JSON with another."""

import importlib
import json
import os
import sys
import time

if hasattr(os, "sched_setaffinity") and "--unpinned" not in sys.argv:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "1"

ROUND_SECONDS = 0.15


def serve(contender):
    import numpy as np

    print(json.dumps(contender.VERSION), flush=True)
    run = None
    for request in map(json.loads, sys.stdin):
        reply = None
        if "prepare" in request:
            problem, n, ys, options = request["prepare"]
            run = None  # frees the last cloud first
            run = contender.prepare(problem, n, np.array(ys), **options)
        elif "seed" in request:
            reply = np.asarray(run(request["seed"]), float).tolist()
        else:
            passes = []
            while sum(passes) < ROUND_SECONDS:
                start = time.perf_counter()
                run(len(passes))
                passes.append(time.perf_counter() - start)
            reply = float(np.median(passes))
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    serve(importlib.import_module(f"contenders.with_{sys.argv[1]}"))
