"""Checks what a fixed-point filter is given against its design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import as_particles, as_weights
from cpf.filters.base.parameters import changed_parameters
from cpf.fixed.design import LARGEST_LOG_WEIGHT, LOG_WEIGHT, Design, Value
from cpf.model.formulas import flat_parameters

_MOST_NAMED = 4


def checked_parameters(model: Any, design: Any) -> NDArray[np.float64]:
    """Those that are built into `design`, which must have the shape of `model`."""
    if not isinstance(design, Design):
        raise TypeError(f"design must be a fixed-point filter's design, not {design!r}")
    shape = len(design.states), len(design.inputs), [len(each) for each in design.measurements]
    if shape != (model.n_states, model.n_inputs, [sensor.size for sensor in model.sensors]):
        raise ValueError("the design was made from another model")
    return changed_parameters(model, flat_parameters(model), design.params, np.float64)


def refuse_change(model: Any, parameters: NDArray[Any], values: Mapping[str, Any]) -> None:
    if (changed_parameters(model, parameters, values, np.float64) != parameters).any():
        raise ValueError(
            "a fixed-point filter has its parameters built in; set them on the float filter, and "
            "call cpf.fixed_point again"
        )


def identity(design: Design) -> dict[str, Any]:
    """What a checkpoint must agree with, beyond the model."""
    settings = "word_length", "n_particles", "least_ess", "period", "constant_dt", "params"
    return {
        **{name: getattr(design, name) for name in settings},
        "has_proposal": bool(design.proposals),
        **{f"format of {v.name}": str(v.format) for v in design.values if v.format},
    }


def check_state(design: Design, state: Mapping[str, Any], parameters: NDArray[Any]) -> None:
    """The programs rely on the bounds of their inputs."""
    for format, column in zip(design.states, state["particles"], strict=True):
        if not format.least <= column.min() <= column.max() <= format.largest:
            raise ValueError(f"a particle lies outside its format, {format}")
    logs = state["log_weights"]
    if not -2 * LARGEST_LOG_WEIGHT <= logs.min() <= logs.max() <= LARGEST_LOG_WEIGHT:
        raise ValueError("a log weight lies outside its format")
    if not state["generators"].any(axis=1).all():
        raise ValueError("a generator's state is zero")
    if not (state["counters"][2] < 2**48 and abs(int(state["progress"][0])) < 2**62):
        raise ValueError("the number of steps or the log-likelihood is beyond any run's")
    if not ((state["saturations"] >= 0) & (state["saturations"] < 2**62)).all():
        raise ValueError("a count of saturations is out of range")
    if (state["parameters"] != parameters).any():
        raise ValueError("its parameters are not those that this filter has built in")


def given_cloud(design: Design, particles: Any, weights: Any) -> tuple[list[NDArray[Any]], Any]:
    """The columns of the states, and the log weights."""
    rows, columns = as_particles(particles, design.n_particles, len(design.states), np.float64), []
    for i, format in enumerate(design.states):
        columns.append(format.to_integers(rows[:, i]))
        if not format.least <= columns[-1].min() <= columns[-1].max() <= format.largest:
            raise ValueError(
                f"particles[:, {i}] must lie within {format.largest * format.step:g} of zero, "
                f"the range of its format, {format}"
            )
    if weights is None:
        return columns, 0
    given = as_weights(weights, design.n_particles)
    with np.errstate(divide="ignore"):
        logs = LOG_WEIGHT.to_integers(np.log(given / given.max()))
    return columns, logs.clip(-LARGEST_LOG_WEIGHT)


def saturation_message(values: Sequence[Value], k: int) -> str:
    notes = [
        f"{value} left its range" if value.format else f"{value.name} failed: {value.expression}"
        for value in values[:_MOST_NAMED]
    ]
    notes += [f"and {len(values) - _MOST_NAMED} more"] * (len(values) > _MOST_NAMED)
    return (
        f"by step {k}, {'; '.join(notes)}. The estimates may be wrong. Calibrate on data like "
        "these, raise headroom, or give formats; the filter's saturations has the counts"
    )
