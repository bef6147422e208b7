"""The states that `DiscreteFilter` and `GridFilter` hold a probability for."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import as_finite, as_floats, check_integer
from cpf.errors import ModelError
from cpf.filters.base.transitions import discrete_entries
from cpf.filters.finite.masses import leaves, outcomes
from cpf.model.distributions import Point
from cpf.model.model import Model
from cpf.model.tracing.objects import flat_exprs

MAX_STATES = 2**16
_TURN = 2 * math.pi

Array = NDArray[np.float64]


def _combinations(axes: list[Array]) -> Array:
    """A row for each, with the last entry varying fastest."""
    points = np.zeros((1, 0))
    for axis in axes:
        points = np.column_stack([points.repeat(len(axis), axis=0), np.tile(axis, len(points))])
    return points


def _wrapped(values: Array) -> Array:
    return values - _TURN * np.rint(values / _TURN)


def _with_angles_wrapped(rows: Array, angles: tuple[int, ...]) -> Array:
    rows = rows.copy()
    rows[:, list(angles)] = _wrapped(rows[:, list(angles)])
    return rows


class Grid:
    """Equal cells that tile a box. `points` has their centres."""

    def __init__(self, model: Model, bounds: Any, cells: Any, dtype: Any = np.float64) -> None:
        n, self.angles = model.n_states, model.angles
        self.bounds = np.atleast_2d(as_floats(bounds, "bounds"))
        if self.bounds.shape != (n, 2):
            raise ValueError(f"bounds must be {n} pairs (low, high), one a state, not {bounds!r}")
        as_finite(self.bounds, "bounds", dtype)
        counts = [cells] * n if np.ndim(cells) == 0 else list(cells)
        if len(counts) != n:
            raise ValueError(f"cells must be one number, or one for each of {n} states: {cells!r}")
        self.shape = tuple(check_integer(count, "cells", 1, MAX_STATES) for count in counts)
        if math.prod(self.shape) > MAX_STATES:
            raise ValueError(
                f"cells gives {math.prod(self.shape)} in all, and the limit is {MAX_STATES}, as a "
                "step costs their number squared; use fewer, or a particle filter"
            )
        self.widths, self.axes = [], []
        for i, ((low, high), count) in enumerate(
            zip(self.bounds.tolist(), self.shape, strict=True)
        ):
            if not 0 < high - low < math.inf:
                raise ValueError(f"bounds[{i}] must be (low, high) with low < high: {low, high}")
            if i in self.angles and high - low > _TURN * 1.001:
                raise ValueError(f"bounds[{i}] is of an angle, so it can span at most 2 pi")
            self.widths.append((high - low) / count)
            self.axes.append(low + (np.arange(count) + 0.5) * self.widths[i])
            if not (np.diff(self.axes[i].astype(dtype)) > 0).all():
                raise ValueError(f"the cells of bounds[{i}] are too narrow for {np.dtype(dtype)}")
        for i in discrete_entries(model):
            if (self.axes[i] != np.rint(self.axes[i][0]) + np.arange(self.shape[i])).any():
                raise ValueError(
                    f"x[{i}] is discrete, so its cells must be centred on successive whole "
                    "numbers: for 0 to K - 1, give it K cells on (-0.5, K - 0.5)"
                )
        self.volume = math.prod(self.widths)
        self.points = _with_angles_wrapped(_combinations(self.axes), self.angles)

    def locate(self, rows: Array) -> NDArray[np.intp]:
        """The cell that each row lies in."""
        low, high = self.bounds.T
        offsets = rows - low
        offsets[:, list(self.angles)] %= _TURN
        outside = ((offsets < 0) | (offsets > high - low)).any(axis=1)
        if outside.any():
            raise ValueError(f"particles[{outside.argmax()}] lies outside {self.bounds.tolist()}")
        cells = np.minimum(offsets // self.widths, np.array(self.shape) - 1).astype(np.intp)
        return np.ravel_multi_index(tuple(cells.T), self.shape)


class StateList:
    """Distinct states. A computed value counts as one if it is within `tolerances` of it."""

    def __init__(self, model: Model, states: Any) -> None:
        _check_discrete(model)
        self.angles = model.angles
        self.given = None if states is None else _read_states(states, model.n_states)
        points = _evident_states(model) if self.given is None else self.given
        self.points = _with_angles_wrapped(points, self.angles)
        self._levels = [np.unique(column) for column in self.points.T]
        self.tolerances = [float(np.diff(v).min(initial=1)) / 1000 for v in self._levels]
        self._places = {tuple(row): i for i, row in enumerate(self.points.tolist())}
        if len(self._places) < len(self.points):
            raise ValueError("states must all differ, but one is listed twice")

    def locate(self, rows: Array) -> NDArray[np.intp]:
        """The index of the state that each row is."""
        rows = _with_angles_wrapped(rows, self.angles)
        for column, levels, tolerance in zip(rows.T, self._levels, self.tolerances, strict=True):
            nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, column)]
            column[:] = np.where(abs(column - nearest) <= tolerance, nearest, math.nan)
        places = np.array([self._places.get(tuple(row), -1) for row in rows.tolist()])
        if places.min() < 0:
            raise ValueError(f"particles[{places.argmin()}] is not one of the filter's states")
        return places


def _check_discrete(model: Model) -> None:
    for traced in (model.initial, model.transition):
        for leaf, _ in leaves(traced.result):
            if not (leaf.is_discrete or isinstance(leaf, Point)):
                raise ModelError(
                    f"DiscreteFilter needs a finite state space, but {traced.role} gives a "
                    f"{type(leaf).__name__}; use GridFilter or a particle filter"
                )


def _read_states(states: Any, n: int) -> Array:
    if np.ndim(states) == 0:
        states = np.arange(check_integer(states, "states", 1, MAX_STATES))
    points = as_floats(states, "states")
    if points.ndim == 1 and n == 1:
        points = points[:, None]
    if points.shape[1:] != (n,) or not 1 <= len(points) <= MAX_STATES:
        raise ValueError(
            f"states must have shape (K, {n}), with K from 1 to {MAX_STATES}, not {points.shape}"
        )
    return as_finite(points, "states", np.float64)


def _evident_states(model: Model) -> Array:
    """An entry that is computed is taken to keep to the outcomes of its own distributions."""
    values: list[set[float]] = [set() for _ in range(model.n_states)]
    enumerated, computed, unbounded = set(), set(), set()
    for leaf, first in [*leaves(model.initial.result), *leaves(model.transition.result)]:
        for i in range(first, first + leaf.size):
            if (known := outcomes(leaf)) is not None:
                values[i].update(known)
                enumerated.add(i)
            elif not isinstance(leaf, Point):
                unbounded.add(i)
            elif (entry := flat_exprs(leaf.value)[i - first]).op == "const":
                values[i].add(entry.value)
            else:
                computed.add(i)
    if unknown := unbounded | (computed - enumerated):
        raise ModelError(f"the values of x[{min(unknown)}] do not show in the model: give states=")
    if (count := math.prod(map(len, values))) > MAX_STATES:
        raise ModelError(
            f"the model has {count} states, and the limit is {MAX_STATES}; list those that can "
            "occur in states=, or use a particle filter"
        )
    return _combinations([np.array(sorted(entry), float) for entry in values])
