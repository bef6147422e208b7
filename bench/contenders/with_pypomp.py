"""pypomp's IF2 in float32, with the vectorized transition that it advises for a CPU."""

from importlib.metadata import version

import contenders.with_jax  # noqa: F401, for its choice of XLA's flags
import jax
import jax.numpy as jnp
import pandas as pd
import problems as p
import pypomp
from jax.scipy.special import expit, gammaln, logit, xlogy
from jax.scipy.stats import norm

VERSION = version("pypomp")


def first_volatility(theta_, key, covars, t0):
    std = theta_["sigma"] / jnp.sqrt(1 - theta_["rho"] ** 2)
    return {"x": theta_["mu"] + std * jax.random.normal(key)}


@pypomp.vectorized
def next_volatility(X_, theta_, key, covars, t, dt):
    shock = theta_["sigma"] * jax.random.normal(key, X_["x"].shape)
    return {"x": theta_["mu"] + theta_["rho"] * (X_["x"] - theta_["mu"]) + shock}


def returns(Y_, X_, theta_, covars, t):
    return norm.logpdf(Y_["y"], 0, jnp.exp(X_["x"] / 2))


def first_counts(theta_, key, covars, t0):
    return {"S": jnp.round(theta_["eta"] * p.POPULATION), "I": 1.0, "H": 0.0}


@pypomp.vectorized
def next_day(X_, theta_, key, covars, t, dt):
    first, second = jax.random.split(key)
    force = theta_["beta"] * X_["I"] / p.POPULATION
    infected = pypomp.random.fast_binomial(first, X_["S"], -jnp.expm1(-force * dt))
    recovered = pypomp.random.fast_binomial(second, X_["I"], -jnp.expm1(-2.0 * dt))
    return {"S": X_["S"] - infected, "I": X_["I"] + infected - recovered, "H": X_["H"] + recovered}


def cases(Y_, X_, theta_, covars, t):
    y, size, mean = Y_["y"], 10.0, theta_["rho"] * X_["H"]
    ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
    return ways - size * jnp.log1p(mean / size) + xlogy(y, mean / (mean + size))


MODELS = {
    "volatility": dict(
        rinit=first_volatility, rproc=next_volatility, dmeas=returns, statenames=["x"], nstep=1
    ),
    "consett": dict(
        rinit=first_counts,
        rproc=next_day,
        dmeas=cases,
        statenames=[*"SIH"],
        nstep=7,
        accumvars=["H"],
    ),
}


def prepare(problem, n, ys, threshold):
    free = p.LEARNT[problem]

    def to_est(theta):
        return {
            name: logit((theta[name] - low) / (high - low))
            if high < jnp.inf
            else jnp.log(theta[name])
            for name, (_, low, high) in free.items()
        }

    def from_est(z):
        return {
            name: low + (high - low) * expit(z[name]) if high < jnp.inf else jnp.exp(z[name])
            for name, (_, low, high) in free.items()
        }

    start = pypomp.PompParameters({name: value for name, (value, *_) in free.items()})
    model = pypomp.Pomp(
        ys=pd.DataFrame({"y": ys[:, 0]}, index=1.0 + pd.RangeIndex(len(ys))),
        theta=start,
        t0=0.0,
        par_trans=pypomp.ParTrans(to_est, from_est),
        **MODELS[problem],
    )
    sigmas = {name: 1.0 if name == "eta" else (1 + len(ys)) ** -0.5 for name in free}
    walk = pypomp.RWSigma(sigmas, init_names=sorted({"eta"} & set(free)))
    walk = walk.geometric_cooling(p.COOLING ** (50 / p.N_PASSES))

    def run(seed):
        model.mif(n, p.N_PASSES, walk, key=jax.random.key(seed), theta=start, thresh=threshold)
        (estimates,) = model.theta.params(as_list=True)
        return [estimates[name] for name in free]

    run(0)  # compiles
    return run
