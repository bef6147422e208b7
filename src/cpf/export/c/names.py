"""The model's own words for what an export computes: its states, parameters and local variables."""

import contextlib
import re
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.export.c import syntax
from cpf.model.compiler.combining import unchecked
from cpf.model.graph.nodes import ZERO, Expr, substitute, symbols
from cpf.model.tracing.variables import variables

_OURS = (  # the variables of the code around a model's
    "f i j group last from to gate pass parent survey expected normals uniforms pivot root spread "
    "widths terms total squares white deviation innovation factors states sigma points images "
    "additive affine is_angle sigma_weights state"
)
_COMPILERS = (  # what one or another, or its headers, takes for its own
    "asm typeof linux unix i386 mips sparc sun near far huge interrupt bit alignas alignof "
    "constexpr nullptr static_assert thread_local errno signgam math_errhandling vector pixel"
)
_TAKEN = {*syntax.KEYWORDS, *_OURS.split(), *_COMPILERS.split()}


class Names:
    """Words for one model. `prefix` starts the export's macros."""

    def __init__(self, model: Any, prefix: str) -> None:
        default = ["x"] if model.n_states == 1 else [f"x_{i}" for i in range(model.n_states)]
        self.states = syntax.identifiers(model.names) if model.names else default
        self._params = [
            (word + "".join(f"_{i}" for i in index), f"{prefix}_PARAM_{word.upper()}", offset)
            for word, value in zip(
                syntax.identifiers(model.params), model.params.values(), strict=True
            )
            for offset, index in enumerate(np.ndindex(value.shape))
        ]
        # These hold on to their nodes, so that equal terms stay the same node.
        functions = [model.initial, model.transition, *(s.traced for s in model.sensors)]
        self._locals = {
            id(node): (node, word) for f in functions for node, word in _named(f, model)
        }

    def parameter_position(self, index: int) -> str:
        _, macro, offset = self._params[index]
        return f"{macro} + {offset}" if offset else macro

    def of(self, node: Expr) -> str | None:
        """What the model calls `node`, if it has a word for it."""
        name, index = node.value if node.op == "input" else ("", 0)
        name = name.removeprefix("update.")
        if name in ("x", "mean") and index < len(self.states):
            return self.states[index]
        if name == "p":
            return self._params[index][0]
        if name in ("k", "dt"):
            return name
        if id(node) in self._locals:
            return self._locals[id(node)][1]
        return f"{name}_{index}" if name else None


class Scope:
    """Hands out the identifiers of one function."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def new(self, wish: str) -> str:
        word = syntax.identifiers([wish], longest=48)[0]
        if word[0].isdigit() or re.match(r"cpf(_|$)", word):
            word = f"the_{word}"
        if word in _TAKEN or word.endswith("_t"):
            word += "_"
        name = word
        while name in self._counts:
            self._counts[word] += 1
            name = f"{word}{'_v' * word[-1].isdigit()}{self._counts[word]}"
        self._counts[name] = 1
        return name


def _named(traced: Any, model: Any) -> list[tuple[Expr, str]]:
    """A function's variables, as particles see them, and as the mean and sigma points do."""
    found = variables(traced, model)
    named, nodes = list(found), [node for node, _ in found]
    draws = symbols("draw", traced.noise.n_normals)
    at_mean = {"x": symbols("mean", model.n_states), "normal": [ZERO] * len(draws)}
    for inputs in {"normal": draws}, at_mean:
        with contextlib.suppress(ModelError):
            changed = substitute(nodes, inputs)
            named[:0] = [(node, word) for node, (_, word) in zip(changed, found, strict=True)]
    return [(unchecked(node), word) for node, word in named if node.op != "const"]
