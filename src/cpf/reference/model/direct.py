"""Calls a model's own functions on one particle's numbers."""

import operator
from functools import partial
from typing import Any

import numpy as np

from cpf.model.distributions import as_distribution
from cpf.model.traced_function import Parameters
from cpf.reference.model.distributions import Array, log_density, sample, wrap

Context = dict[str, Any]  # k, and whichever of u, dt and p there are


class _Number(np.float64):
    """A float that, if whole, can index a table, as a traced state can."""

    def __index__(self) -> int:
        if not self.is_integer():
            raise IndexError(f"an index must be a whole number, not {float(self)}")
        return int(self)


class _Vector(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        entry: Any = super().__getitem__(index)
        return _Number(entry) if isinstance(entry, float) else entry

    def __iter__(self) -> Any:
        return (self[i] for i in range(len(self)))

    def __array_wrap__(self, array: Any, *_context: Any, **_options: Any) -> Any:
        return array.view(np.ndarray)[()]


def _argument(values: Any, shape: tuple[int, ...]) -> Any:
    return np.array(values, float).reshape(shape).view(_Vector)[()]


def call(traced: Any, context: Context, draws: Any = None, **inputs: Array) -> Any:
    """The distribution that a model's function returns for `inputs` such as ``x``.

    `draws` has the random numbers for ``draw``, or is a function that gives its results.
    """
    values = {name: _argument(value, traced.shapes[name]) for name, value in inputs.items()}
    values["k"] = operator.index(context["k"])
    values["p"] = Parameters({name: _argument(v, np.shape(v)) for name, v in context["p"].items()})
    draw = draws if callable(draws) else partial(sample, draws=draws)
    values["draw"] = lambda distribution: _argument(draw(distribution), distribution.shape)
    if context["u"] is not None:
        values["u"] = _argument(context["u"], (-1,))
    if context["dt"] is not None:
        values["dt"] = float(context["dt"])
    return as_distribution(traced.call(values), traced.role)


def wrapped(x: Array, angles: Any) -> Array:
    """A copy of a state or a residual, or of rows of them, with its angles in [-pi, pi]."""
    x = np.array(x, float)
    x[..., list(angles)] = wrap(x[..., list(angles)])
    return x


def sample_initial(model: Any, context: Context, draws: Any) -> Array:
    return wrapped(sample(call(model.initial, context, draws), draws), model.angles)


def sample_transition(model: Any, x: Array, context: Context, draws: Any) -> Array:
    return wrapped(sample(call(model.transition, context, draws, x=x), draws), model.angles)


def transition_log_density(model: Any, following: Array, x: Array, context: Context) -> float:
    return log_density(call(model.transition, context, x=x), following, model.angles)


def log_likelihood(sensor: Any, y: Array, x: Array, context: Context, draws: Any = None) -> float:
    if sensor.has_distribution:
        return log_density(call(sensor.traced, context, draws, x=x), y, sensor.angles)
    return call(sensor.traced, context, draws, y=y, x=x).value.item()
