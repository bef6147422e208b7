"""The unbounded coordinates in which free parameters are searched and sampled."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core._core import ScalarFunction
from cpf.core.validation import as_floats
from cpf.display import label_of
from cpf.filters.base.parameters import changed_parameters, named_parameters
from cpf.model.formulas import flat_parameters
from cpf.model.graph.dependence import support
from cpf.model.graph.functions import asinh, exp, log, sinh
from cpf.model.graph.nodes import Expr, as_expr, select, symbols

Vector = NDArray[np.float64]


class Coordinate(NamedTuple):
    """One number of a parameter, as a function of a coordinate z that may be anything.

    With no bounds it is z times `unit`. If it `stretches`, it grows exponentially beyond that, so
    that a search finds any order of magnitude.
    """

    label: str
    place: int  # in the model's flat parameters
    low: float
    high: float
    unit: float
    stretches: bool

    def value(self, z: Expr) -> Expr:
        match math.isfinite(self.low), math.isfinite(self.high):
            case True, True:  # from the nearer bound, which keeps the digits
                gap = (self.high - self.low) / (1 + exp(abs(z)))
                return select(z < 0, self.low + gap, self.high - gap)
            case True, False:
                return self.low + exp(z)
            case False, True:
                return self.high - exp(-z)
        return self.unit * (sinh(z) if self.stretches else z)

    def log_slope(self, z: Expr) -> Expr:
        match math.isfinite(self.low), math.isfinite(self.high):
            case True, True:
                return log(self.high - self.low) - abs(z) - 2 * log(1 + exp(-abs(z)))
            case True, False:
                return z
            case False, True:
                return -z
        return log(self.unit * ((exp(z) + exp(-z)) / 2 if self.stretches else as_expr(1)))

    def place_of(self, value: float) -> Expr:
        """The z of a value, or 0 for one that is not inside the bounds."""
        if not self.low < value < self.high:
            return as_expr(0)
        gaps = [gap if gap < math.inf else None for gap in (value - self.low, self.high - value)]
        if any(gaps):
            return log(gaps[0] or 1) - log(gaps[1] or 1)
        ratio = as_expr(value / self.unit)
        return asinh(ratio) if self.stretches else ratio


class Space(NamedTuple):
    """`held` has all the model's flat parameters, of which the `coordinates` replace some."""

    model: Any
    held: Vector
    names: tuple[str, ...]
    coordinates: tuple[Coordinate, ...]

    @property
    def size(self) -> int:
        return len(self.coordinates)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(coordinate.label for coordinate in self.coordinates)

    @property
    def places(self) -> list[int]:
        return [coordinate.place for coordinate in self.coordinates]

    @property
    def has_bounds(self) -> NDArray[np.bool_]:
        """A row for each coordinate: below, and above."""
        return np.isfinite([(each.low, each.high) for each in self.coordinates])

    def parameters(self, point: Sequence[Expr]) -> list[Expr]:
        """All of the model's, flat."""
        values = [as_expr(value) for value in self.held]
        for coordinate, z in zip(self.coordinates, point, strict=True):
            values[coordinate.place] = coordinate.value(z)
        return values

    def log_slopes(self, point: Sequence[Expr]) -> list[Expr]:
        return [each.log_slope(z) for each, z in zip(self.coordinates, point, strict=True)]

    def start(self) -> Vector:
        """The point of the values that are held."""
        return ScalarFunction([c.place_of(self.held[c.place]) for c in self.coordinates], 1)(0)

    def slopes_at(self, point: Vector) -> Vector:
        slopes = map(exp, self.log_slopes(symbols("x", self.size)))
        return ScalarFunction(list(slopes), self.size)(point)

    def strides(self) -> Vector:
        """A bold step from the start along each coordinate: 1, or less between very wide bounds."""
        start, flat = self.start(), self.parameters(symbols("x", self.size))
        values = ScalarFunction([flat[place] for place in self.places], self.size)(start)
        return np.minimum(1, 4 * np.maximum(abs(values), 1) / self.slopes_at(start))

    def by_name(self, flat: Vector) -> dict[str, Any]:
        """The free parameters among all."""
        named = named_parameters(self.model, flat)
        return {
            name: named[name].copy() if named[name].ndim else float(named[name])
            for name in self.names
        }

    def only_in_initial(self) -> NDArray[np.bool_]:
        later = _read_by(_functions(self.model)[1:], len(self.held))
        return np.array([place not in later for place in self.places])


def shape_of(model: Any, name: Any) -> tuple[int, ...]:
    if name not in model.params:
        remedy = f"it has {list(model.params)}" if model.params else "give it Model(params={...})"
        raise ValueError(f"the model has no parameter {name!r}; {remedy}")
    return model.params[name].shape


def places_of(model: Any) -> Mapping[str, Any]:
    """Where each parameter's numbers lie among the model's flat ones."""
    return named_parameters(model, np.arange(len(flat_parameters(model))))


def make_space(pf: Any, bounds: Mapping[str, Any], stretches: bool) -> Space:
    """`bounds` has a pair for each free parameter. An entry whose two are equal is held there."""
    model = pf.model
    held = changed_parameters(model, flat_parameters(model), pf.params, np.float64)
    places = places_of(model)
    read, coordinates = _read_by(_functions(model), len(held)), []
    for name, pair in bounds.items():
        lows, highs = _read_bounds(pair, name, shape_of(model, name))
        if read.isdisjoint(np.ravel(places[name]).tolist()):
            raise ValueError(f"no function of the model reads p.{name}, so no data can tell it")
        for index in np.ndindex(lows.shape):
            place, low, high = int(places[name][index]), float(lows[index]), float(highs[index])
            if low == high:
                held[place] = low
            else:
                label, unit = label_of(name, index), abs(float(held[place])) or 1.0
                coordinates.append(Coordinate(label, place, low, high, unit, stretches))
    if not coordinates:
        raise ValueError(f"no parameter is free; the model has {list(model.params)}")
    return Space(model, held, tuple(bounds), tuple(coordinates))


def _read_bounds(pair: Any, name: str, shape: tuple[int, ...]) -> tuple[Vector, Vector]:
    try:
        low, high = (None, None) if pair is None else pair
        low = np.broadcast_to(as_floats(-math.inf if low is None else low, name), shape)
        high = np.broadcast_to(as_floats(math.inf if high is None else high, name), shape)
    except (TypeError, ValueError):
        raise ValueError(
            f"the bounds of {name} must be a pair (low, high) of numbers"
            f"{f', or of arrays of shape {shape}' if shape else ''}, not {pair!r}"
        ) from None
    if not ((low < high) | ((low == high) & np.isfinite(low))).all():
        raise ValueError(f"the bounds of {name} must have low below high, not {pair!r}")
    return low, high


def _functions(model: Any) -> list[Any]:
    return [model.initial, model.transition, *(sensor.traced for sensor in model.sensors)]


def _read_by(functions: Sequence[Any], size: int) -> set[int]:
    outputs = [entry for function in functions for entry in function.result.entries()]
    return support(outputs, symbols("p", size)) | support(outputs, symbols("update.p", size))
