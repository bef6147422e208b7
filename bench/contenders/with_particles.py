"""The `particles` library, through its state-space models, as its tutorials use it."""

from importlib.metadata import version

import numpy as np
import particles
import problems as p
from particles import distributions as dists, state_space_models as ssm
from particles.collectors import Moments

VERSION = version("particles")


def growth_mean(x, k):
    return x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * k)


class Growth(ssm.StateSpaceModel):
    # Its first state is observed, so the initial law includes one transition.
    def PX0(self):
        class FirstState(dists.ProbDist):
            def rvs(self, size=None):
                x = np.random.normal(0, 5**0.5, size)
                return np.random.normal(growth_mean(x, 1), 10**0.5)

        return FirstState()

    def PX(self, t, xp):
        return dists.Normal(growth_mean(xp, t + 1), 10**0.5)

    def PY(self, t, xp, x):
        return dists.Normal(x**2 / 20, 1.0)


class Tracker(ssm.StateSpaceModel):
    def PX0(self):
        spread = p.TRACKER_F * p.TRACKER_START_STD
        return dists.MvNormal(p.TRACKER_F @ p.TRACKER_START, cov=spread @ spread.T + p.TRACKER_Q)

    def PX(self, t, xp):
        return dists.MvNormal(xp @ p.TRACKER_F.T, cov=p.TRACKER_Q)

    def PY(self, t, xp, x):
        return dists.IndepProd(
            dists.Normal(np.sqrt(x[:, 0] ** 2 + x[:, 1] ** 2), p.TRACKER_STD[0]),
            dists.Normal(np.arctan2(x[:, 1], x[:, 0]), p.TRACKER_STD[1]),
        )


class Linear(ssm.StateSpaceModel):
    def PX0(self):
        cov = p.LINEAR_F @ p.LINEAR_F.T + p.LINEAR_STD**2 * np.eye(8)
        return dists.MvNormal(np.zeros(8), cov=cov)

    def PX(self, t, xp):
        return dists.MvNormal(xp @ p.LINEAR_F.T, p.LINEAR_STD, np.eye(8))

    def PY(self, t, xp, x):
        return dists.MvNormal(x @ p.LINEAR_H.T, p.LINEAR_NOISE_STD, np.eye(4))


def lorenz_mean(x):
    return np.stack(p.lorenz_step(*x.T), axis=1)


class Lorenz(ssm.StateSpaceModel):
    def PX0(self):
        class FirstState(dists.ProbDist):
            dim = 3

            def rvs(self, size=None):
                x = np.random.normal(p.LORENZ_START, 1.0, (size, 3))
                return np.random.normal(lorenz_mean(x), p.LORENZ_STD)

        return FirstState()

    def PX(self, t, xp):
        return dists.MvNormal(lorenz_mean(xp), p.LORENZ_STD, np.eye(3))

    def PY(self, t, xp, x):
        return dists.MvNormal(x[:, ::2], p.LORENZ_NOISE_STD, np.eye(2))


MODELS = {
    "growth": Growth(),
    "tracker": Tracker(),
    "volatility": ssm.StochVol(mu=p.MU, rho=p.RHO, sigma=p.SIGMA),
    "linear": Linear(),
    "lorenz": Lorenz(),
}


def prepare(problem, n, ys):
    data = ys[:, 0] if ys.shape[1] == 1 else ys[:, None, :]
    bootstrap = ssm.Bootstrap(ssm=MODELS[problem], data=data)

    def run(seed):
        np.random.seed(seed)
        mean = Moments(mom_func=lambda w, x: w @ x)
        smc = particles.SMC(fk=bootstrap, N=n, resampling="systematic", ESSrmin=1.0, collect=[mean])
        smc.run()
        return np.reshape(smc.summaries.moments, (len(ys), -1))

    return run
