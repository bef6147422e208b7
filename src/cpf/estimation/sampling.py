"""`sample_posterior`."""

import math
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from cpf.core.validation import check_integer, check_memory, check_seed
from cpf.display import progress_bar
from cpf.errors import EstimationWarning
from cpf.estimation.chains import Chains
from cpf.estimation.data import read_records
from cpf.estimation.jobs import finish
from cpf.estimation.likelihood import Likelihood, private_copy
from cpf.estimation.metropolis import Chain
from cpf.estimation.priors import prior_bounds
from cpf.estimation.space import make_space
from cpf.replication import check_executor, derive_seed

_MOST_ITERATIONS = 10**8


def sample_posterior(
    pf: Any,
    ys: Any,
    priors: Mapping[str, Any],
    *,
    n_draws: int = 1000,
    n_chains: int = 4,
    n_warmup: int | None = None,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    predicts: Any = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Chains:
    """Draws from the posterior of a model's parameters, by Metropolis-Hastings.

    The chains are exact with a Kalman or discrete filter, and with any particle filter whose
    likelihood is unbiased, however few its particles. The first starts at the filter's parameters,
    and the others around them.

    Parameters
    ----------
    pf, ys, u, dt, sensor, predicts, seed, executor, progress
        As for `fit`.
    priors : mapping
        From each free parameter's name to a continuous distribution of cpf or SciPy. One of a
        single number stands for each entry of an array.
    n_draws : int
        For each chain, after its warm-up.
    n_chains : int
    n_warmup : int, optional
        The iterations in which a chain adapts its proposal, and which are left out. By default
        500, and 250 more for each free number.

    Returns
    -------
    Chains
        Each of its `problems` is also an `EstimationWarning`. After Ctrl-C it has the draws so far.
    """
    own = private_copy(pf)
    space = make_space(pf, prior_bounds(pf.model, priors), stretches=False)
    records = read_records(pf.model, own.dtype, ys, u=u, dt=dt, sensor=sensor, predicts=predicts)
    likelihood = Likelihood(own, records, space)
    n_draws = check_integer(n_draws, "n_draws", 1, _MOST_ITERATIONS)
    n_chains = check_integer(n_chains, "n_chains", 1, 10_000)
    n_warmup = 500 + 250 * space.size if n_warmup is None else n_warmup
    n_warmup = check_integer(n_warmup, "n_warmup", 0, _MOST_ITERATIONS)
    check_memory(24 * n_chains * (n_warmup + n_draws) * space.size, f"{n_draws} draws")
    check_executor(executor)
    seed = check_seed(pf.seed if seed is None else seed)

    priors, start = dict(priors), space.start()
    chains = [
        Chain(priors, start, place > 0, n_warmup, n_draws, derive_seed(seed, place, 0))
        for place in range(n_chains)
    ]
    said: list[str] = []
    with progress_bar("sampling", progress) as show:

        def watch(share: float) -> None:
            """A likelihood that is too noisy is worth stopping for, so that is said at once."""
            show(share)
            if not said and all(chain.noise is not None for chain in chains):
                said.extend(_too_noisy(_noise(chains), own))
                for problem in said:
                    warnings.warn(problem, EstimationWarning, stacklevel=5)

        try:
            finish(chains, likelihood, executor, watch)
        except KeyboardInterrupt:
            if all(chain.n_done <= n_warmup for chain in chains):
                raise
    drawn = [chain for chain in chains if chain.n_done > n_warmup]
    noise = _noise(drawn)
    result = Chains.of(drawn, likelihood, seed, noise, any(chain.share < 1 for chain in chains))
    result.problems[:0] = said or _too_noisy(noise, own)
    for problem in result.problems[len(said) :]:
        warnings.warn(problem, EstimationWarning, stacklevel=2)
    return result


def _noise(chains: Sequence[Chain]) -> float:
    return float(np.median([chain.noise or 0.0 for chain in chains]))


def _too_noisy(noise: float, pf: Any) -> list[str]:
    """A chain mixes best for its cost at a deviation of 1 to 1.7 (Doucet et al., 2015)."""
    if noise <= 2:
        return []
    if noise == math.inf:
        cause, remedy = "most runs find no particle that explains the data", "many more"
    else:
        cause = f"its logarithm varies by {noise:.2g} from run to run, where about 1 is best"
        remedy = f"about {float(f'{pf.n_particles * noise**2 / 1.5:.1g}'):,.0f}"
    return [f"the likelihood is too noisy with {pf.n_particles:,} particles: {cause}; use {remedy}"]
