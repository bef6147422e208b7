"""A vectorised NumPy filter, with O(N) systematic resampling."""

import numpy as np
from contenders.array_models import array_models

VERSION = np.__version__


def systematic(w, rng):
    ends = np.cumsum(w)
    ends = (ends * (len(w) / ends[-1]) + rng.random()).astype(np.intp)
    ends[-1] = len(w)
    return np.repeat(np.arange(len(w)), np.diff(np.minimum(ends, len(w)), prepend=0))


def prepare(problem, n, ys, resample=systematic):
    model = array_models(np)[problem]

    def run(seed):
        rng, shape = np.random.default_rng(seed), (n, len(model.start))
        x = model.start + model.start_std * rng.standard_normal(shape)
        means = np.empty((len(ys), shape[1]))
        for t, y in enumerate(ys):
            x = model.move(x, rng.standard_normal(shape), t + 1)
            log_w = model.log_likelihood(x, y)
            w = np.exp(log_w - log_w.max())
            w /= w.sum()
            means[t] = w @ x
            x = x.take(resample(w, rng), axis=0)
        return means

    return run
