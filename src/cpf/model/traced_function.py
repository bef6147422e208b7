"""Runs a user's function on symbols, and keeps the graph that results."""

import pickle
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.model.callbacks import external, is_compiled
from cpf.model.distributions import Distribution, as_distribution
from cpf.model.graph.nodes import Expr, limited_size, substitute, symbol, symbols, topological
from cpf.model.graph.operators import Untraceable
from cpf.model.noise import Noise
from cpf.model.signatures import CONTEXT, Request
from cpf.model.tracing.arrays import traced_values
from cpf.model.tracing.generators import generator_states
from cpf.model.tracing.objects import flat_exprs
from cpf.model.tracing.rebinding import Rebinder

Shape = tuple[int, ...]
_NOT_THE_USERS = ("cpf.model.", "numpy.", "scipy.", "contextlib.")


class Parameters(Mapping[str, Any]):
    """What a function gets as ``p``: read ``p.name`` or ``p["name"]``."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.__dict__.update(values)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no parameter {name!r} among {list(vars(self))}")

    def __iter__(self) -> Any:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


class TracedFunction:
    """A function of a model, with its result as a distribution over symbols.

    `shapes` has the function's leading inputs in order. `prefix` goes before the names of the
    inputs k, dt, u and p. A plain value comes back as a `Point`.
    """

    def __init__(
        self,
        function: Any,
        role: str,
        model: Any,
        shapes: Mapping[str, Shape],
        prefix: str = "",
        context: Sequence[str] = CONTEXT,
    ) -> None:
        self.function = external(function) if is_compiled(function) else function
        self.role, self.shapes = role, dict(shapes)
        self.request = Request(self.function, role, list(shapes), context)
        for name, declared, remedy in (
            ("u", model.n_inputs, "n_inputs"),
            ("p", model.params, "params"),
        ):
            if name in self.request.names and name not in self.request.defaults and not declared:
                raise ModelError(f"{role} asks for {name}: declare it with Model({remedy}=...)")
        self.result, self.noise = self._trace(model, prefix)
        generators = generator_states(self.function)
        again, _ = self._trace(model, prefix)
        if (
            _outline(again) != _outline(self.result)
            or generator_states(self.function) != generators
        ):
            raise ModelError(
                f"{role} gives a different result each time, but it is traced only once: for "
                "noise, ask for `draw` in place of np.random; for a count, ask for `k`"
            )

    @property
    def draws(self) -> bool:
        return bool(self.noise.n_normals or self.noise.n_uniforms)

    def given(self, noise: Noise, **inputs: Sequence[Expr]) -> Distribution:
        """The result for other `inputs`, with what the function draws taken from `noise`."""
        inputs["normal"] = [noise.normal() for _ in range(self.noise.n_normals)]
        inputs["uniform"] = [noise.uniform() for _ in range(self.noise.n_uniforms)]
        return self.result.with_entries(iter(substitute(self.result.entries(), inputs)))

    def call(self, values: Mapping[str, Any]) -> Any:
        """The user's own function, on the inputs that it asks for."""
        if self.function is None:
            raise ModelError(f"{self.role} could not be pickled; only its trace is in this copy")
        return self.request.call(self.function, values)

    def _trace(self, model: Any, prefix: str) -> tuple[Distribution, Noise]:
        try:
            try:
                return self._run(self.function, model, prefix)
            except ModelError:
                raise
            except (Exception, Untraceable):
                return self._run(Rebinder()(self.function), model, prefix)
        except (Exception, Untraceable) as error:
            raise ModelError(self._explain(error)) from error

    @limited_size()
    def _run(
        self, function: Callable[..., Any], model: Any, prefix: str
    ) -> tuple[Distribution, Noise]:
        noise = Noise()

        def draw(distribution: Distribution) -> Any:
            if not isinstance(distribution, Distribution):
                raise TypeError(f"draw takes a distribution, not {type(distribution).__name__}")
            sample = distribution.sample(noise)
            noise.drawn.append((distribution, sample))
            return traced_values(sample, distribution.shape)

        values = {"draw": draw, "k": symbol(prefix + "k"), "dt": symbol(prefix + "dt")}
        for name, shape in self.shapes.items():
            values[name] = traced_values(symbols(name, int(np.prod(shape))), shape)
        if model.n_inputs:
            values["u"] = traced_values(symbols(prefix + "u", model.n_inputs), (model.n_inputs,))
        if model.params:
            values["p"] = _symbolic_parameters(model.params, prefix)
        return as_distribution(self.request.call(function, values), "the result"), noise

    def _explain(self, error: BaseException) -> str:
        calls = [
            (frame.f_globals.get("__name__", ""), Path(frame.f_code.co_filename).name, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
        ]
        own = [call[1:] for call in calls if not f"{call[0]}.".startswith(_NOT_THE_USERS)]
        place = " ({}, line {})".format(*own[-1]) if own else ""
        if any(module.startswith("scipy.stats") for module, _, _ in calls):
            return (
                f"{self.role}{place} cannot be traced: it uses scipy.stats; write a cpf "
                "distribution, such as cpf.Normal(mean, std=...), and .logpdf(y) for its density"
            )
        cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
        if isinstance(cause, ModelError):
            return f"in {self.role}{place}: {cause}"
        if isinstance(cause, Untraceable):
            return f"{self.role}{place} cannot be traced: {cause}"
        inputs = " and ".join(
            f"{name} has shape {shape}" if shape else f"{name} is a scalar"
            for name, shape in self.shapes.items()
        )
        return (
            f"{self.role}{place} cannot be traced: {type(cause).__name__}: {cause}. It describes "
            f"one particle{inputs and ', where ' + inputs}. Index tables with cpf.lookup, and wrap "
            "other code in cpf.external"
        )

    def __getstate__(self) -> dict[str, Any]:
        # Nodes go first and in order, so that pickle never recurses down a deep graph.
        state = {"nodes": topological(self.result.entries()), **vars(self)}
        try:
            state["function"] = pickle.dumps(self.function)
        except (pickle.PicklingError, AttributeError, TypeError):
            state["function"] = None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({key: value for key, value in state.items() if key != "nodes"})
        try:
            self.function = state["function"] and pickle.loads(state["function"])
        except (
            ImportError,
            AttributeError,
        ):  # this process lacks the source, and needs only the trace
            self.function = None

    def __deepcopy__(self, _memo: Any) -> "TracedFunction":
        return self


def _symbolic_parameters(params: Mapping[str, Any], prefix: str) -> Parameters:
    flat = iter(symbols(prefix + "p", sum(value.size for value in params.values())))
    return Parameters(
        {
            name: traced_values([next(flat) for _ in range(value.size)], value.shape)
            for name, value in params.items()
        }
    )


def _outline(result: Distribution) -> list[Any]:
    """Equal for equal graphs, also if each has its own copy of an external function."""
    nodes = topological(result.entries())
    return [(n.op, n.value.hex() if n.op == "const" else n.op == "call" or n.value) for n in nodes]


def trace_statistic(function: Callable[..., Any], model: Any) -> tuple[list[Expr], Shape]:
    """The entries and shape of ``function(x)``."""
    shapes = {"x": model.state_shape}
    result = TracedFunction(function, "the function", model, shapes, context=CONTEXT[:-1]).result
    if not hasattr(result, "value"):
        raise ModelError("the function must return numbers, not a distribution")
    return flat_exprs(result.value), result.value.shape
