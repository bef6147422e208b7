"""Code that shows how to call an export, with the arguments that its model needs."""

from typing import Any

from cpf.export.c import syntax
from cpf.export.c.layout import c_type
from cpf.export.c.library import render
from cpf.fixed._fixed import FixedPointFilter


def filter_usage(pf: Any, name: str, summary: str, undo: bool) -> str:
    """The start of a filter's README."""
    failure = "as it was" if undo else "uninitialised, unless an argument was refused"
    return render(
        "filter.md.in", name, summary=summary, calls=_filter_calls(pf, name), failure=failure
    )


def example_sketch(estimator: Any, name: str) -> str:
    """An Arduino sketch for a filter or a localizer."""
    if not hasattr(estimator, "model"):
        return render("packaging/localizer.ino.in", name)
    model, upper = estimator.model, name.upper()
    values = {
        "sensor": f"{upper}_SENSOR_{_sensors(model)[0]}",
        "y": "y",
        "u": "u",
        "dt": "0.125",
        "mean": "mean",
    }
    arrays = {"y": f"{upper}_N_OBSERVATIONS", "u": f"{upper}_N_INPUTS"}
    parameters, number = _parameters(estimator, name), _number_type(estimator, name)
    if _is_integer(estimator) and estimator.design.dt:
        values["dt"] = str(estimator.design.dt.largest // 4)
    return render(
        "packaging/filter.ino.in",
        name,
        number=number,
        digits="" if _is_integer(estimator) else ", 6",
        calls=_filter_calls(estimator, name),
        readings="".join(
            f"    {number} {array}[{size}];\n"
            f"    for (int i = 0; i < {size}; i++)\n"
            f"        {array}[i] = 1; // put your own here\n"
            for array, size in arrays.items()
            if array in parameters
        ),
        arguments=", ".join(values[parameter] for parameter in parameters),
    )


def _filter_calls(pf: Any, name: str) -> str:
    model, upper = pf.model, name.upper()
    parameters = _parameters(pf, name)
    numbers = f"{name}_real is {c_type(pf.dtype)}"
    numbers = f"{name}.h has the formats of the numbers" if _is_integer(pf) else numbers
    notes = [f"Call it for each measurement. {numbers}."]
    if "sensor" in parameters:
        notes.append("The sensor, and the length of its y:")
        sensors = zip(_sensors(model), model.sensors, strict=True)
        notes += [f"    {upper}_SENSOR_{word}, {sensor.size}" for word, sensor in sensors]
    if "dt" in parameters:
        notes.append("dt is the time since the step before.")
    elif model.reads("dt"):
        notes.append(f"{upper}_NO_DT stands for the model's dt of {model.dt:g}; 0 would stop time.")
    arguments = [
        "&f, sensor" if "sensor" in parameters else "&f",
        "y",
        "u" if "u" in parameters else "NULL",
        "dt" if "dt" in parameters else f"{upper}_NO_DT",
    ]
    step = f"{name}_step_with" if "sensor" in parameters else f"{name}_step"
    return render(
        "usage.c.in",
        name,
        notes="\n * ".join(notes),
        parameters=",\n                   ".join(parameters.values()),
        step=f"{step}({', '.join(arguments)})",
    )


def _is_integer(pf: Any) -> bool:
    return isinstance(pf, FixedPointFilter)


def _number_type(pf: Any, name: str) -> str:
    return "int32_t" if _is_integer(pf) else f"{name}_real"


def _parameters(pf: Any, name: str) -> dict[str, str]:
    """The declarations of what the caller must give for a step, by name."""
    model, upper, real = pf.model, name.upper(), _number_type(pf, name)
    if len(model.sensors) > 1:
        parameters = {"sensor": "int sensor", "y": f"const {real} y[]"}
    else:
        parameters = {"y": f"const {real} y[{upper}_N_OBSERVATIONS]"}
    if model.n_inputs:
        parameters["u"] = f"const {real} u[{upper}_N_INPUTS]"
    if model.dt is None and model.reads("dt"):
        parameters["dt"] = f"{real} dt"
    return {**parameters, "mean": f"{real} mean[{upper}_N_STATES]"}


def _sensors(model: Any) -> list[str]:
    return [word.upper() for word in syntax.sensor_words(model)]
