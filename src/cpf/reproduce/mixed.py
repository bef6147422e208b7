"""Table 1 of Kozierski and Lis on auxiliary and Rao-Blackwellised filters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cpf
from cpf.reproduce import pictures
from cpf.reproduce.trials import Claim, DataSets, Trial, around

TITLE = "Kozierski and Lis: MSE on the mixed linear model, mean of 20 runs of 1000 steps"

_SIZES = (100, 200, 500)
_FILTERS: dict[str, Callable[..., Any]] = {
    "Bootstrap": cpf.BootstrapFilter,
    "Auxiliary": partial(cpf.AuxiliaryFilter, mu="mean", second_resampling=True),
    "Rao-Blackwellised": partial(cpf.RaoBlackwellizedFilter, ess_threshold=1),
    "SIR": partial(cpf.ParticleFilter, proposal=cpf.Normal([0, 0], var=1.5), ess_threshold=1),
}
# For each size, the two states.
_EXPECTED = {
    "Bootstrap": [(0.195, 0.301), (0.190, 0.294), (0.187, 0.289)],
    "Auxiliary": [(0.199, 0.307), (0.195, 0.302), (0.191, 0.295)],
    "Rao-Blackwellised": [(0.188, 0.290), (0.186, 0.288), (0.185, 0.287)],
    "SIR": [(0.242, 0.383), (0.214, 0.337), (0.198, 0.309)],
}
_PAPER = {
    "Bootstrap": [(0.1980, 0.2889), (0.1938, 0.2817), (0.1897, 0.2758)],
    "Auxiliary": [(0.3515, 0.4921), (0.3595, 0.4904), (0.3471, 0.4722)],
    "Rao-Blackwellised": [(0.1962, 0.2815), (0.1957, 0.2818), (0.1954, 0.2821)],
    "SIR": [(0.5600, 0.7145), (0.5468, 0.5410), (0.5552, 0.4403)],
}
_OPTIMUM, _OPTIMAL_SIZE = (0.1848, 0.2867), 2000


def _mse(data: DataSets, name: str, n_particles: int) -> Any:
    return data.mse(_FILTERS[name](cpf.catalog.mixed_linear(), n_particles, resampler="stratified"))


def trials(seed: int) -> list[Trial]:
    data = DataSets(cpf.catalog.mixed_linear(), 20, 1000, seed)

    def trial(name: str, size: int, expected: Any, paper: Any = (None, None)) -> Trial:
        margins = (0.011, 0.021) if name == "SIR" else (0.009, 0.016)
        claims = [
            Claim(f"{name}, N = {size}, x{i + 1}", around(expected[i], margins[i]), paper[i])
            for i in range(2)
        ]
        return Trial(claims, partial(_mse, data, name, size))

    return [
        *(
            trial(name, *row)
            for name in _FILTERS
            for row in zip(_SIZES, _EXPECTED[name], _PAPER[name], strict=True)
        ),
        trial("Rao-Blackwellised", _OPTIMAL_SIZE, _OPTIMUM),
    ]


def figures(seed: int) -> dict[str, Any]:
    data, sizes = DataSets(cpf.catalog.mixed_linear(), 20, 1000, seed), [20, 50, *_SIZES]
    errors = {name: [_mse(data, name, n) for n in sizes] for name in _FILTERS}
    best = _mse(data, "Rao-Blackwellised", _OPTIMAL_SIZE)
    panels = {
        f"x{i + 1}": ({name: [both[i] for both in row] for name, row in errors.items()}, best[i])
        for i in range(2)
    }
    return {"error": pictures.errors_against_size(sizes, "MSE", panels)}
