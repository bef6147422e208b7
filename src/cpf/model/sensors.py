"""What a model's sensors report about its state."""

import contextlib
import math
import operator
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from cpf.errors import ModelError
from cpf.model.distributions import Detections, Distribution, Point
from cpf.model.distributions.detections import ScanLayout
from cpf.model.graph.dependence import supports
from cpf.model.graph.nodes import (
    Expr,
    input_names,
    select,
    substitute,
    symbol,
    symbols,
    topological,
)
from cpf.model.noise import Noise
from cpf.model.traced_function import TracedFunction, UnfaithfulModelError

MAX_DIMENSION = 1024
_LARGEST_GUESS = 32


@dataclass(frozen=True)
class Sensor:
    """One of a model's named sensors. Give `observation` or `log_likelihood`.

    Parameters
    ----------
    observation : callable
        From the state ``x`` to the distribution of the measurement. Like `log_likelihood`, it may
        also ask for ``x_prev``, the state before the last predict.
    log_likelihood : callable
        From ``(y, x)`` to a log density. A partly missing ``y`` reaches it with its NaNs.
    size : int, optional
        The length of ``y``, where it does not show in how `log_likelihood` uses it.
    angles : sequence of int
        The entries of ``y``, or of each detection, that wrap.
    detections : int, optional
        For a `log_likelihood` of a varying number of detections, the most in a scan; `size` is then
        the length of each. It gets that many rows, with NaN beyond the scan's, and is called for an
        empty scan too.
    """

    observation: Callable[..., Any] | None = None
    _: KW_ONLY
    log_likelihood: Callable[..., Any] | None = None
    size: int | None = None
    angles: Sequence[int] = ()
    detections: int | None = None


def check_size(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= value <= MAX_DIMENSION:
        raise ModelError(f"{name} must be from {least} to {MAX_DIMENSION}, not {value}")
    return operator.index(value)


def check_angles(angles: Any, size: int, name: str) -> tuple[int, ...]:
    entries = list(angles) if isinstance(angles, Iterable) else [angles]
    for entry in entries:
        if isinstance(entry, bool) or not hasattr(entry, "__index__") or not -size <= entry < size:
            raise ModelError(f"{name} must list positions below {size}, but holds {entry!r}")
    return tuple(sorted({operator.index(entry) % size for entry in entries}))


def presence(y: Sequence[Expr]) -> list[Expr] | None:
    """Whether each entry was measured. A filter skips the update if none was, so one always is."""
    return [entry == entry for entry in y] if len(y) > 1 else None


def without_gaps(y: Sequence[Expr]) -> list[Expr]:
    """`y` with zeros for its missing entries."""
    return [select(entry == entry, entry, 0) for entry in y] if len(y) > 1 else list(y)


class TracedSensor:
    """A `Sensor` as the filters see it."""

    def __init__(self, name: str, sensor: Sensor, model: Any, label: str = "") -> None:
        if (sensor.observation is None) == (sensor.log_likelihood is None):
            raise ModelError(f"give exactly one of observation and log_likelihood{label}")
        self.name, self.has_distribution = name, sensor.observation is not None
        size = None if sensor.size is None else check_size(sensor.size, "the size of y", 1)
        self.scan: ScanLayout | None = None
        wrapped: Sequence[int] = ()
        if self.has_distribution:
            self.traced = _trace_observation(sensor, "observation" + label, model)
            self.shape, wrapped = self.traced.result.shape, self.traced.result.angles
            if isinstance(self.traced.result, Detections):
                self.scan = self.traced.result.layout
        else:
            role, shapes = "log_likelihood" + label, _shapes_of_y(size)
            if sensor.detections is not None:
                most = check_size(sensor.detections, "detections", 1)
                self.scan = ScanLayout(most, () if size is None else (size,))
                shapes = [(most, *self.scan.row_shape)]
            self.traced = _trace_likelihood(sensor.log_likelihood, role, model, shapes)
            if not self.scan:
                _warn_of_padding(self.traced)
            self.shape = (self.scan.size,) if self.scan else self.traced.shapes["y"]
        self.size = check_size(self.shape[0] if self.shape else 1, "the size of y", 1)
        width = self.scan.width if self.scan else self.size
        if size not in (None, width):
            raise ModelError(f"observation{label} has size {width}, but {size} was declared")
        marked = check_angles(sensor.angles, width, "the observation's angles")
        self.angles = tuple(
            sorted({*(self.scan.in_every_row(marked) if self.scan else marked), *wrapped})
        )

    def as_given(self, y: Any) -> Any:
        """What a caller would pass for the vector that a filter holds, which may be padded."""
        if self.scan is None:
            return y[: self.size]
        return None if np.isnan(y[0]) else self.scan.unpack(y)

    def given(self, x: Sequence[Expr], noise: Noise) -> Distribution:
        """The distribution of the measurement."""
        if not self.has_distribution:
            raise ModelError(
                "this needs the distribution of y: give the model observation=, not log_likelihood="
            )
        return self.traced.given(noise, x=x)

    def require_exact_likelihood(self) -> None:
        if self.traced.draws:
            raise ModelError(
                f"this filter needs an exact likelihood, but {self.traced.role} uses draw; "
                "return a distribution with all the noise in it"
            )

    def log_likelihood(self, y: Sequence[Expr], x: Sequence[Expr], noise: Noise) -> Expr:
        """Of the entries of `y` that are not NaN."""
        if not self.has_distribution:
            if self.scan:
                rows = enumerate(self.scan.rows(y))
                y = [select(y[0] > j, entry, math.nan) for j, row in rows for entry in row]
            return self.traced.given(noise, x=x, y=y).sample(noise)[0]
        try:
            return self.given(x, noise).log_density(without_gaps(y), presence(y), self.angles)
        except ModelError as error:
            raise ModelError(f"in {self.traced.role}: {error}") from None


def _count_partners(traced: TracedFunction) -> int:
    """How many numbers a lone y is added to, or else multiplied by."""
    y, nodes = symbol("y"), topological(traced.result.entries())
    uses = [node.op for node in nodes if sum(arg is y for arg in node.args) == 1]
    return max(uses.count("add") + uses.count("sub"), uses.count("mul"), uses.count("div"))


def _trace_observation(sensor: Sensor, role: str, model: Any) -> TracedFunction:
    if sensor.detections is not None:
        raise ModelError(f"detections= goes with log_likelihood; {role} can return cpf.Detections")
    traced = TracedFunction(sensor.observation, role, model, {"x": model.state_shape}, "update.")
    if isinstance(traced.result, Point):
        raise ModelError(f"{role} must return a distribution, such as cpf.Normal(h, std=...)")
    if any(isinstance(part, Detections) for part in traced.result.components):
        raise ModelError(f"{role} must return its Detections alone; give the rest another sensor")
    return traced


def _warn_of_padding(traced: TracedFunction) -> None:
    """NaN means "not measured", which is neither "nothing was seen" nor "no more detections"."""
    entries, y = traced.result.entries(), symbols("y", math.prod(traced.shapes["y"]))
    try:
        (if_empty,) = substitute(entries, {"y": [math.nan] * len(y)})
    except ModelError:
        return
    if if_empty.op == "const":
        logs = [node for node in topological(entries) if node.op == "log"]
        is_summed = any(len(read) > 1 for read in supports(logs, y))
        is_suspect = is_summed and 1e-9 < abs(if_empty.value) < math.inf
        fault = "seems to sum over detections, where a NaN would count as one of density 1"
    else:
        nodes = topological([if_empty])
        is_nan = any(node.op == "const" and math.isnan(node.value) for node in nodes)
        asks = any(n.op == "eq" and n.args[0] is n.args[1] for n in topological(entries))
        is_suspect = asks and not is_nan and "x" in input_names([if_empty])
        fault = "has a value for a y that is all NaN, but such a step only predicts"
    if is_suspect:
        warnings.warn(
            f"{traced.role} {fault}; for scans that vary in length or are empty, use "
            "cpf.Detections, or cpf.Sensor(log_likelihood=..., detections=...)",
            stacklevel=2,
        )


def _shapes_of_y(size: int | None) -> list[tuple[int, ...]]:
    sizes = range(1, _LARGEST_GUESS + 1) if size is None else [size]
    return [*[()] * (1 in sizes), *((n,) for n in sizes)]


def _trace_likelihood(
    function: Any, role: str, model: Any, shapes: Sequence[tuple[int, ...]]
) -> TracedFunction:
    """Takes the shortest y that works, unless it is a guess and a lone y meets a whole vector."""

    def trace(shape: tuple[int, ...]) -> TracedFunction:
        traced = TracedFunction(
            function, role, model, {"y": shape, "x": model.state_shape}, "update."
        )
        if not isinstance(traced.result, Point) or traced.result.size != 1:
            raise ModelError(f"{role} must return one number: sum its terms, or call .logpdf(y)")
        return traced

    errors: list[ModelError] = []
    for shape in shapes:
        try:
            traced = trace(shape)
        except UnfaithfulModelError:
            raise
        except ModelError as error:
            errors.append(error)
            continue
        if len(shapes) > 2 and shape in ((), (1,)) and (partners := _count_partners(traced)) > 1:
            with contextlib.suppress(ModelError):
                longer = trace((partners,))
                last = symbol("y", partners - 1)
                if any(node is last for node in topological(longer.result.entries())):
                    return longer
        return traced
    # An error that does not come from a wrong guess at the shape says the most.
    raise next(
        (e for e in errors if not isinstance(e.__cause__, TypeError | ValueError | IndexError)),
        errors[0],
    )
