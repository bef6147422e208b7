"""cpf's sampler, whole, and one start of the iterated filtering with which `cpf.fit` begins."""

import runpy
import warnings
from pathlib import Path

import problems as p

import cpf
from cpf.estimation import searches
from cpf.estimation.data import read_records
from cpf.estimation.likelihood import Likelihood
from cpf.estimation.space import make_space

VERSION = cpf.__version__
assert searches.LAST_REACH / searches.FIRST_REACH == p.COOLING


def model_of(problem):
    if problem == "volatility":
        return cpf.catalog.stochastic_volatility(as_params=True)
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / "consett.py"))["model"]


def prepare(problem, n, ys, method, **options):
    pf = cpf.ParticleFilter(model_of(problem), n, **options)
    pf.set_params(**{name: start for name, (start, *_) in p.LEARNT[problem].items()})
    bounds = {name: pair for name, (_, *pair) in p.LEARNT[problem].items()}

    def pmmh(seed):
        priors = {name: cpf.Uniform(*pair) for name, pair in bounds.items()}
        sizes = {"n_chains": 1, "n_warmup": p.N_WARMUP, "n_draws": p.N_DRAWS}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cpf.EstimationWarning)  # the benchmark reports the ESS
            chains = cpf.sample_posterior(pf, ys, priors, **sizes, seed=seed, progress=False)
        return [draw for draws in chains.draws.values() for draw in draws[0]]

    def if2(seed):
        records = read_records(pf.model, pf.dtype, ys)
        likelihood = Likelihood(pf, records, space := make_space(pf, bounds, stretches=True))
        search = searches.IteratedFiltering(space.start(), False, seed, p.N_PASSES)
        while search.share < 1:
            search.advance(likelihood)
        return list(space.by_name(likelihood.parameters(search.point)).values())

    return {"pmmh": pmmh, "if2": if2}[method]
