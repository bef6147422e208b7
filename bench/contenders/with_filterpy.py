"""filterpy has resamplers but no particle filter, so its users put one in a NumPy loop."""

import filterpy
import numpy as np
from contenders import with_numpy
from filterpy.monte_carlo import systematic_resample

VERSION = filterpy.__version__


def prepare(problem, n, ys):
    run = with_numpy.prepare(problem, n, ys, lambda w, _rng: systematic_resample(w))

    def seeded(seed):
        np.random.seed(seed)
        return run(seed)

    return seeded
