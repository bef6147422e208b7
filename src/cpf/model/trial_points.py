"""The points at which a trace is checked: some where the state starts, and some far from there."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.model.distributions import Distribution, Normal
from cpf.model.graph.nodes import Expr
from cpf.model.graph.numeric import Evaluator, Inputs
from cpf.model.noise import Noise
from cpf.model.tracing.advice import has_hidden_branches
from cpf.model.tracing.reach import users_code
from cpf.model.tracing.rebinding import module_of

Array = NDArray[np.float64]

N_PLAUSIBLE = 3
# The other points' entries lie between these bounds. The first two are whole, for tables and modes.
_SPANS = ((0, 2), (0, 4), (0.05, 1), (-3, -0.1), (-2, 2), (-8, 8), (1, 40), (-3000, 3000))
_STEPS = (1, 2, 3, 1, 4, 7, 5, 12, 25, 100, 1000)
_MOST_NUMBERS = 3
_CLOSER_LOOK = 24  # times as many points, since a branch may be taken in only a few
_LARGE_RESULT = 10_000

# Stand-ins for the draws that only filters make. They need only be the same on both sides.
_ROUGH_DRAWS: dict[str, Callable[..., Any]] = {
    "poisson": lambda rate, u: np.floor(np.abs(rate + u + (2 * u - 1) * np.sqrt(rate))),
    "binomial": lambda n, p, u: np.minimum(np.floor(n * p + u), n),
    "gamma": lambda shape, _z, u, _v: shape * (0.5 + u),
}


def few_rounds(n: Any) -> Any:
    """How often a check runs a loop of `n` rounds."""
    return np.where(n < 4, n, 2 + n % 2)


def scattered(shape: Any, salt: int) -> Array:
    """Numbers in (0, 1) with no pattern to speak of."""
    i = np.arange(np.prod(shape, dtype=int)).reshape(shape) + 37 * salt + 1
    return 0.01 + 0.98 * ((i * i * 0.7548776662466927 + i * 0.5698402909980532) % 1)


def parameters_of(distribution: Distribution) -> NDArray[Any]:
    """Like its ``entries``, but plain numbers stay so, which is quicker for a large covariance."""
    own = [np.ravel(getattr(distribution, name)) for name in distribution.parameter_names]
    return np.concatenate([*own, *map(parameters_of, distribution.components)])


class RoughEvaluator(Evaluator):
    """With stand-ins for draws, and only a few rounds of a user's loops."""

    def value(self, node: Expr, args: list[Any], inputs: Inputs) -> Any:
        if node.op == "loop" and node.value.is_users:
            args = [few_rounds(args[0]), *args[1:]]
        rough = _ROUGH_DRAWS.get(node.op)
        return rough(*args) if rough else super().value(node, args, inputs)


class Points:
    """``inputs[name]`` has a row for each entry of that input, and a column for each point."""

    def __init__(self, traced: Any, model: Any, prefix: str, reached: list[Any]) -> None:
        spans = [*_SPANS, *((0.6 * v, 1.4 * v) for v in _numbers_in(reached))]
        if len(parameters_of(traced.result)) > _LARGE_RESULT:
            spans = spans[2:3]
        elif has_hidden_branches(reached):
            spans *= _CLOSER_LOOK
        self._lows, self._highs = np.array([(0.1, 1.5)] * N_PLAUSIBLE + spans).T
        self.count, self._params = len(self._lows), model.params
        self.is_plausible = np.arange(self.count) < N_PLAUSIBLE
        self.is_whole = self._lows == 0
        self.scales = 1 + np.maximum(np.abs(self._lows), np.abs(self._highs))

        own = {name: self._spread(math.prod(shape), name) for name, shape in traced.shapes.items()}
        if "x" in own and model.trial_states is not None:
            own["x"][:, :N_PLAUSIBLE] = model.trial_states[: len(own["x"])]
        if len(own.get("y", ())) > 1:
            own["y"][-math.prod(traced.shapes["y"][1:]) :, N_PLAUSIBLE - 1] = math.nan
        flat = np.array([v for array in model.params.values() for v in array.ravel()])
        changes = np.where(
            self.is_plausible | self.is_whole, 1, 0.5 + self._noise(len(flat), 1) / 2
        )
        context = {
            "k": np.resize(np.array(_STEPS, float), (1, self.count)),
            "dt": (model.trial_dt or 0.2) * np.where(self.is_plausible, 1, 2 * self._noise(1, 2)),
            "u": self._spread(model.n_inputs, "u"),
            "p": flat[:, None] * changes,
        }
        context["u"][:, 0] = np.floor(context["u"][:, 0])
        self.inputs = own | context | {prefix + name: value for name, value in context.items()}
        self.inputs |= self._draws(traced.noise)

    def _noise(self, size: int, salt: int) -> Array:
        return scattered((size, self.count), salt)

    def _spread(self, size: int, name: str) -> Array:
        values = self._lows + (self._highs - self._lows) * self._noise(size, sum(name.encode()))
        return np.where(self.is_whole, np.floor(values), values)

    def _draws(self, noise: Noise) -> dict[str, Array]:
        normals = 4 * self._noise(noise.n_normals, 4) - 2
        return {"normal": normals, "uniform": self._noise(noise.n_uniforms, 6)}

    def at(self, point: int) -> dict[str, Array]:
        return {name: rows[:, point] for name, rows in self.inputs.items()}

    def parameters(self, point: int) -> Mapping[str, Array]:
        flat = iter(self.inputs["p"][:, point])
        return {
            name: np.reshape([next(flat) for _ in array.flat], array.shape)
            for name, array in self._params.items()
        }

    def sample(self, distribution: Distribution, noise: Noise) -> Array | None:
        """What a function that took `noise` would draw at the plausible points, or near it."""
        more = Noise()
        more.n_normals, more.n_uniforms = noise.n_normals, noise.n_uniforms
        if isinstance(distribution, Normal) and distribution.cov is not None:
            distribution = Normal(distribution.mean, var=abs(distribution.cov.diagonal()))
        with contextlib.suppress(ValueError):  # a check failed, or it calls an external function
            entries = distribution.sample(more)
            inputs = {k: v[:, :N_PLAUSIBLE] for k, v in (self.inputs | self._draws(more)).items()}
            values = np.array(
                [v + np.zeros(N_PLAUSIBLE) for v in RoughEvaluator()(entries, inputs)]
            )
            return values if np.isfinite(values).all() else None
        return None


def _numbers_in(reached: list[Any]) -> list[float]:
    """Sizes that the function's constants and tables suggest, where the spans have no point."""
    numbers = [value for code in users_code(reached) for value in code.co_consts]
    numbers += reached
    for value in reached:
        is_curve = module_of(type(value)).startswith("scipy.interpolate")
        array = getattr(value, "x", None) if is_curve else value
        if isinstance(array, np.ndarray) and array.size and array.dtype.kind in "if":
            numbers.append(float(array.flat[array.size // 2]))
    sizes = {
        round(math.log10(abs(v))): v
        for v in numbers
        if isinstance(v, int | float) and (40 < abs(v) < 1e12 or 1e-12 < abs(v) < 0.02)
    }
    return list(sizes.values())[:_MOST_NUMBERS]
