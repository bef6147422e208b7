"""Warns where a guard against dividing by zero hides a state from the extended Kalman filter."""

import contextlib
import warnings
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.filters.kalman.linearization import NoisyFunction, model_functions
from cpf.model.formulas import flat_parameters
from cpf.model.graph.dependence import support
from cpf.model.graph.derivatives import jacobian
from cpf.model.graph.guards import WIDEST, guarded_value
from cpf.model.graph.nodes import topological
from cpf.model.trial_points import RoughEvaluator, scattered


def warn_of_guards(model: Any, start: Any) -> None:
    """A state that starts inside a guard, where it has no slope, is never moved out of it."""
    for function in model_functions(model)[1:]:
        tested = [
            w for node in topological(function.mean) if (w := guarded_value(node)) is not None
        ]
        for state in sorted(support(tested, function.x)):
            with contextlib.suppress(ModelError):
                if _loses_its_slope(model, function, start, state):
                    name = model.names[state] if model.names else f"x[{state}]"
                    warnings.warn(
                        f"{name} starts inside a guard in {function.role}, which gives it no slope "
                        "there, so this filter may never learn it. Guard the value itself, as in "
                        "np.where(abs(w) < 1e-4, 1e-4, w), or use UnscentedKalmanFilter",
                        stacklevel=2,
                    )


def _loses_its_slope(model: Any, function: NoisyFunction, start: Any, state: int) -> bool:
    """Whether a slope that is zero at the start is neither zero nor vanishing just beside it."""
    x = np.repeat((start + scattered(len(start), 1))[:, None], 3, axis=1)
    x[state] = start[state] + WIDEST * np.array([0, 2, 4])
    context = {"k": [1], "dt": [model.dt or 0.2], "u": scattered(model.n_inputs, 2)}
    context["p"] = flat_parameters(model)
    inputs = {prefix + name: value for prefix in ("", "update.") for name, value in context.items()}
    inputs |= {"x": x, "draw": np.zeros(len(function.draws))}
    slopes = [row[0] for row in jacobian(function.mean, [function.x[state]])]
    inside, near, far = np.abs(
        [value + np.zeros(3) for value in RoughEvaluator()(slopes, inputs)]
    ).T
    return bool(((inside == 0) & (near > 0.7 * far)).any())
