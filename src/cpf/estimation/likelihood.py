"""The log-likelihood of all the data at a point, from a private copy of the user's filter."""

import copy
import functools
import math
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cpf.core._core import ScalarFunction
from cpf.core.series import calls
from cpf.errors import EstimationWarning
from cpf.estimation.data import Record
from cpf.estimation.space import Space, Vector
from cpf.filters.base.parameters import named_parameters
from cpf.filters.base.persistence import library_class, rebuild
from cpf.filters.finite._finite import FiniteFilter, GridFilter
from cpf.filters.kalman._kalman import ExtendedKalmanFilter, KalmanFilter, UnscentedKalmanFilter
from cpf.filters.particle._particle import SamplingFilter
from cpf.islands.filter import IslandFilter
from cpf.model.graph.nodes import symbols
from cpf.replication import derive_seed

IMPOSSIBLE = (ValueError, ArithmeticError)  # the model's errors, and an external function's
_MOST_LEAKAGE = 0.02
_LARGEST = {4: float(np.finfo(np.float32).max), 8: math.inf}  # by a number's bytes


def private_copy(pf: Any) -> Any:
    """At step 0. One that is not random is in float64, where its differences give derivatives."""
    if isinstance(pf, KalmanFilter | ExtendedKalmanFilter | UnscentedKalmanFilter | FiniteFilter):
        own = rebuild(library_class(pf), pf.model, {**pf._options, "dtype": "float64"})
    elif isinstance(pf, SamplingFilter | IslandFilter):
        own = copy.copy(pf)
    else:
        remedy = "; try cpf.ParticleFilter(model, 1000)" if hasattr(pf, "sensors") else ""
        raise TypeError(
            "pf must be a particle, Kalman, grid or discrete filter, and no smoother, reference "
            f"twin or fixed-point filter; it is a {type(pf).__name__}{remedy}"
        )
    try:
        own.set_params(**pf.params)
        own.reset()
    except IMPOSSIBLE:
        return own
    is_same = [np.allclose(getattr(pf, a), getattr(own, a), 1e-3, 1e-4) for a in ("mean", "cov")]
    if pf.n_steps == 0 and not all(is_same):
        warnings.warn(
            "the filter has a start of its own, but each run begins from the model's initial",
            EstimationWarning,
            stacklevel=3,
        )
    return own


class Likelihood:
    """It serves any number of threads, and a process unpickles it only once."""

    def __init__(self, pf: Any, records: Sequence[Record], space: Space) -> None:
        self.template, self.records, self.space = pf, records, space
        self.is_random = isinstance(pf, SamplingFilter | IslandFilter)
        self._tools, self._lock, self._pickled = threading.local(), threading.Lock(), b""
        self._name = uuid.uuid4()  # an equal one must not get this one's tools, such as its prior

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            self._pickled = self._pickled or pickle.dumps((self.template, self.records, self.space))
        return _unpickle, (self._name, self._pickled)

    def tool(self, name: str, build: Callable[[], Any]) -> Any:
        """This thread's own, built on first use."""
        tools = vars(self._tools)
        if name not in tools:
            with self._lock:  # a filter serves one thread at a time, even to be copied
                tools[name] = build()
        return tools[name]

    def parameters(self, point: Vector) -> Vector:
        def build() -> ScalarFunction:
            size = self.space.size
            return ScalarFunction(self.space.parameters(symbols("x", size)), size)

        return self.tool("parameters", build)(point)

    def __call__(self, point: Vector, seed: int = 0) -> float:
        """Minus infinity where the parameters are impossible."""
        return self.of_parameters(self.parameters(point), seed)

    def of_parameters(self, parameters: Vector, seed: int) -> float:
        try:
            return self.run(parameters, seed)
        except IMPOSSIBLE:
            return -math.inf

    def run(self, parameters: Vector, seed: int) -> float:
        """Raises where the parameters are impossible."""
        pf = self.tool("filter", lambda: copy.copy(self.template))
        if not np.abs(parameters).max() < _LARGEST[pf.dtype.itemsize]:
            raise OverflowError(f"a parameter is beyond the range of {pf.dtype}")
        totals = []
        for place, record in enumerate(self.records):
            own_seed = derive_seed(seed, place, 0) if self.is_random else 0
            if isinstance(pf, IslandFilter):
                totals.append(_by_calls(pf, record, parameters, own_seed, "log_likelihood")[-1])
            else:
                pf._begin_with(parameters, own_seed)
                totals.append(pf._follow(*record))
        return math.fsum(totals)

    def why_impossible(self, point: Vector) -> Exception:
        """The error to raise when no start is possible."""
        values = self.space.by_name(self.parameters(point))
        try:
            self.run(self.parameters(point), 0)
        except IMPOSSIBLE as error:
            error.args = (f"no start was possible; with {values}, {error}",)
            return error
        return ValueError(f"no start was possible around {values}; give the filter other values")

    def doubts(self, parameters: Vector) -> list[str]:
        """What says that the filter itself does not suit these parameters."""
        if not isinstance(self.template, GridFilter):
            return []
        pf = copy.copy(self.template)
        leaks = [_by_calls(pf, record, parameters, 0, "leakage") for record in self.records]
        if not (leakage := np.concatenate(leaks).mean()) > _MOST_LEAKAGE:
            return []
        return [
            f"the grid loses or gains {leakage:.0%} of the probability in a mean step at these "
            "parameters: widen its bounds, or add cells"
        ]


@functools.lru_cache(maxsize=2)
def _unpickle(_name: uuid.UUID, pickled: bytes) -> Likelihood:
    return Likelihood(*pickle.loads(pickled))


def _by_calls(pf: Any, record: Record, parameters: Vector, seed: int, reading: str) -> list[float]:
    """A reading of the filter at the start, and after each row."""
    pf.set_params(**named_parameters(pf.model, parameters))
    pf.reset(seed)
    readings = [getattr(pf, reading)]
    for arguments, predicts in zip(calls(pf.model, record.series), record.predicts, strict=True):
        (pf.step if predicts else pf.update)(*arguments)
        readings.append(getattr(pf, reading))
    return readings
