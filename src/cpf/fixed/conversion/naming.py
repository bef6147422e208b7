"""The names by which a user reads and overrides formats, and the values that they stand for."""

import difflib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from cpf.fixed.circuits.program import Program
from cpf.fixed.conversion.graphs import Graph
from cpf.fixed.design import Value
from cpf.fixed.formats import Format
from cpf.model.graph.nodes import Expr

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "lt": "<", "le": "<=", "eq": "=="}
_DEPTH = 3


def entry_names(word: str, size: int) -> list[str]:
    return [word] if size == 1 else [f"{word}[{i}]" for i in range(size)]


def input_names(model: Any) -> dict[str, list[str]]:
    """Of the states, inputs and so on. A state's own name must not be any other's."""
    names = {"u": entry_names("u", model.n_inputs), "dt": ["dt"], "k": ["k"]}
    states = list(model.names or ())
    if not states or any(name.partition("[")[0] in names or "." in name for name in states):
        states = entry_names("x", model.n_states)
    return {"x": states, **names}


def measurement_names(model: Any, sensor: Any) -> list[str]:
    is_clear = len(model.sensors) == 1 and not any(
        name.partition("[")[0] == "y" for name in input_names(model)["x"]
    )
    return entry_names("y" if is_clear else f"{sensor.name}.y", sensor.size)


class NodeNames:
    """They depend on the graph alone, and so are the same at every word length."""

    def __init__(self, graph: Graph, role: str, inputs: Mapping[str, list[str]]) -> None:
        self.role, self._words = role, {}
        self._is_known = set(graph.words)
        counts = Counter[str]()
        for node in graph.nodes:
            word = graph.words[id(node)][1] if id(node) in graph.words else node.op
            if node.op == "input":
                kind, index = node.value
                word = inputs[kind][index] if kind in inputs else f"{kind}[{index}]"
                self._is_known.add(id(node))
            counts[word] += 1
            is_plain = id(node) in self._is_known and counts[word] == 1
            self._words[id(node)] = word if is_plain else f"{word}#{counts[word]}"

    def of(self, node: Expr) -> str:
        return f"{self.role}.{self._words[id(node)]}"

    def expression(self, node: Expr, depth: int = 0) -> str:
        if node.op == "const":
            return f"{node.value:.4g}"
        if node.op == "input" or depth == _DEPTH or (depth and id(node) in self._is_known):
            return self._words[id(node)]
        args = [self.expression(arg, depth + 1) for arg in node.args]
        if node.op not in _SIGNS:
            return f"-{args[0]}" if node.op == "neg" else f"{node.op}({', '.join(args)})"
        text = f" {_SIGNS[node.op]} ".join(args)
        return f"({text})" if depth else text


class Ledger:
    """Chooses formats, unless the user has, and keeps a `Value` for each."""

    def __init__(self, overrides: Mapping[str, Format], headroom: float) -> None:
        self.overrides, self._headroom = overrides, headroom
        self.values: dict[str, Value] = {}
        self._listed: set[str] = set()

    def holding(self, peak: float, bits: int) -> Format:
        return Format.holding(peak * self._headroom * (1 + 2.0**-bits), bits)

    def note(self, value: Value, is_listed: bool = False) -> None:
        """One that `is_listed` is kept even if no program rounds it."""
        self.values[value.name] = value
        if is_listed:
            self._listed.add(value.name)

    def used_by(self, programs: Iterable[Program]) -> tuple[Value, ...]:
        code = [each for program in programs for each in program.instructions]
        used = {each.label for each in code} | {i.detail for i in code if i.op == "saturate"}
        values = {name: v for name, v in self.values.items() if name in used | self._listed}
        for name in self.overrides:
            if name not in self.values or self.values[name].format is None:
                close = difflib.get_close_matches(name, values, 8, 0)
                raise ValueError(
                    f"formats names {name!r}, which is none of the filter's values, such as "
                    f"{', '.join(close)}; its design.values lists them all"
                )
        return tuple(values.values())
