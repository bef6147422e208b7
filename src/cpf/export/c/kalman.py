"""Exports the Kalman and extended Kalman filters: the model's matrices, around the same kernels."""

from typing import Any

import numpy as np

from cpf.export.c import syntax
from cpf.export.c.library import Library
from cpf.export.c.surface import Surface
from cpf.filters.kalman.linearization import NoisyFunction, model_functions

_LAYOUT = "/* Each function writes, by column: its value, its slope, and a root of its noise. */"


def export(kf: Any, name: str, **recording: Any) -> Library:
    n, functions = kf.n_states, model_functions(kf.model)
    surface = Surface(kf, name, n + n * n)
    words = ["initial", "transition", *(f"sensor_{word}" for word in surface.sensors)]
    code, rows, n_terms = [_LAYOUT], [], 0
    for word, function in zip(words, functions, strict=True):
        terms = function.linearized()
        n_terms = max(n_terms, len(terms))
        is_angle = [i in function.angles for i in range(function.size)]
        code += [
            surface.printer.function(f"cpf_model_{word}", terms, {"mean": "f->now.mean[{}]"}),
            syntax.array(f"cpf_angles_{word}", is_angle, np.uint8),
        ]
        rows.append(
            f"{{cpf_model_{word}, cpf_angles_{word}, {function.size}, {function.n_noises}}},"
        )
    surface.filter.add(kf.dtype, "terms", n_terms).add(kf.dtype, "work", _work(n, functions))
    return surface.library(
        f"{type(kf).__name__}, {n} state{'s' * (n > 1)}",
        [*code, _table(rows)],
        recording,
        prelude=['#include "cpf_kalman.h"'],
    )


def _work(n: int, functions: list[NoisyFunction]) -> int:
    """As CPF_GAUSSIAN_WORK. An update has a row for each entry of y, above the state's."""
    rows = [n, n, *(n + sensor.size for sensor in functions[2:])]
    return max(r * (f.n_noises + n + 1) for r, f in zip(rows, functions, strict=True))


def _table(rows: list[str]) -> str:
    return "\n".join(
        [
            "static const cpf_function *cpf_function_number(int number) {",
            "    static const cpf_function functions[] = {",
            *(syntax.statement(row, 2) for row in rows),
            "    };",
            "    return functions + number;",
            "}",
        ]
    )
