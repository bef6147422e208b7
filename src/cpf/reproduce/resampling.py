"""Tables 1 and 2 of Kozierski, Lis, Krolikowski and Gulczynski on resampling."""

from functools import partial
from typing import Any

import cpf
from cpf.reproduce import pictures
from cpf.reproduce.trials import Claim, DataSets, Trial, around
from cpf.resampling import Evolutive

TITLE = "Kozierski et al.: resampling, on a guess at their model, N = 500, 10,000 steps"

# The paper's "systematic" is stratified.
_PAPER_MSE = {"multinomial": 0.0915, "stratified": 0.0913, "residual": 0.0913}
# By threshold, the number of resamplings expected, and the paper's.
_BY_ESS = {
    0.7: (6832, 9692),
    0.5: (5235, 9314),
    0.25: (3566, 7984),
    0.1: (2486, 5768),
    0.05: (2036, 4818),
    0.02: (1613, 3947),
}
_EVOLUTIVE = {
    1e-4: (2983, 6913),
    1e-5: (2444, 6430),
    1e-10: (1647, 5224),
    1e-20: (1251, 4147),
    1e-50: (878, 2864),
    1e-100: (631, 2105),
    0: (301, 1227),
}


def _run(data: DataSets, **options: Any) -> tuple[float, float]:
    """The number of resamplings, and the MSE."""
    pf = cpf.ParticleFilter(cpf.catalog.heteroscedastic(), 500, **options)
    mse = data.mse(pf)[0]
    return pf.n_resamplings, mse


def _by_ess(data: DataSets, threshold: float) -> tuple[float, float]:
    return _run(data, resampler="stratified", ess_threshold=threshold)


def _evolutive(data: DataSets, threshold: float) -> tuple[float, float]:
    return _run(data, resampler=Evolutive(threshold))


def _variance_ratio(share: float, seed: int) -> float:
    """What evolutive resampling does to the posterior of N(0, 1) given y = 1 with variance 0.1."""
    model = cpf.Model(cpf.Normal(0.0, var=1), lambda x: x, lambda x: cpf.Normal(x, var=0.1))
    pf = cpf.ParticleFilter(model, 100_000, seed, resampler=Evolutive(share / 100_000))
    pf.update(1.0)
    before = pf.cov.item()
    pf.predict()
    return pf.cov.item() / before


def trials(seed: int) -> list[Trial]:
    data = DataSets(cpf.catalog.heteroscedastic(), 1, 10_000, seed)

    def mse(method: str) -> float:
        return _run(data, resampler=method, ess_threshold=1)[1]

    def count(run: Any, threshold: float) -> float:
        return run(data, threshold)[0]

    errors = [
        Trial([Claim(f"MSE, {method} at every step", (0.06, 0.13), paper)], partial(mse, method))
        for method, paper in _PAPER_MSE.items()
    ]
    counts = [
        Trial([Claim(label.format(level), around(ours, margin), paper)], partial(count, run, level))
        for label, run, table, margin in [
            ("Resamplings, ESS below {:g} N", _by_ess, _BY_ESS, 250),
            ("Resamplings, evolutive, Q_T = {:g}", _evolutive, _EVOLUTIVE, 100),
        ]
        for level, (ours, paper) in table.items()
    ]
    biases = [
        Trial([Claim(f"Variance kept, Q_T = {share} / N")], partial(_variance_ratio, share, seed))
        for share in (0.05, 0.5)
    ]
    return errors + counts + biases


def figures(seed: int) -> dict[str, Any]:
    data = DataSets(cpf.catalog.heteroscedastic(), 1, 10_000, seed)
    curves = {
        "Stratified, by ESS threshold": [_by_ess(data, level) for level in (1, *_BY_ESS)],
        "Evolutive, by Q_T": [_evolutive(data, level) for level in _EVOLUTIVE],
    }
    return {"tradeoff": pictures.curves(curves, "Resamplings in 10,000 steps", "MSE")}
