"""The names that a model's code gives to the nodes of its graph."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from types import FrameType
from typing import Any

import numpy as np

from cpf.model.graph.nodes import Expr
from cpf.model.tracing.rebinding import holds_models

_LONGEST_LIST = 4096


def variables(traced: Any, model: Any) -> list[tuple[Expr, str]]:
    """Traces the function again, and reads the variables of the user's code as it returns. Of two
    names for one value, the later in the list is the better."""
    # In a thread of its own, the hook disturbs no profiler.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_watch_variables, traced, model).result()


def _watch_variables(traced: Any, model: Any) -> list[tuple[Expr, str]]:
    found: list[tuple[Expr, str]] = []

    def on_event(frame: FrameType, event: str, _argument: Any) -> None:
        if event == "return" and _is_the_models(frame):
            variables = [(k, v) for k, v in frame.f_locals.items() if k.isidentifier()]
            # A number's own name is better than its place in an array.
            variables.sort(key=lambda variable: isinstance(variable[1], Expr))
            found.extend(entry for name, value in variables for entry in _entries(name, value))

    sys.setprofile(on_event)
    # The function may have changed, or be lost to pickling. Only names are lost with it.
    with contextlib.suppress(Exception):
        traced.trace_again(model)
    sys.setprofile(None)
    return found


def _is_the_models(frame: FrameType) -> bool:
    return holds_models(str(frame.f_globals.get("__name__")))


def _entries(name: str, value: Any, depth: int = 0) -> Iterator[tuple[Expr, str]]:
    if isinstance(value, Expr):
        yield value, name
    elif isinstance(value, np.ndarray) and value.dtype == object and depth < 3:
        yield from _entries(name, np.asarray(value).tolist(), depth)
    elif isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST and depth < 3:
        parts: Sequence[Any] = value
        for i, part in enumerate(parts):
            yield from _entries(f"{name}_{i}" if len(parts) > 1 else name, part, depth + 1)
