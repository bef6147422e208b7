"""The adaptive PMMH of `particles`, as its tutorial uses it."""

from importlib.metadata import version

import numpy as np
import problems as p
from particles import distributions as dists, mcmc, state_space_models as ssm

VERSION = version("particles")


def prepare(problem, n, ys):
    free = p.LEARNT[problem]
    prior = dists.StructDist({name: dists.Uniform(*pair) for name, (_, *pair) in free.items()})

    def run(seed):
        np.random.seed(seed)
        start = np.array([tuple(free[name][0] for name in sorted(free))], prior.dtype)
        sampler = mcmc.PMMH(
            niter=p.N_WARMUP + p.N_DRAWS,
            ssm_cls=ssm.StochVol,
            prior=prior,
            data=ys[:, 0],
            Nx=n,
            theta0=start,
            rw_cov=0.1 * np.eye(len(free)),
        )
        sampler.run()
        return np.concatenate([sampler.chain.theta[name][p.N_WARMUP :] for name in free])

    return run
