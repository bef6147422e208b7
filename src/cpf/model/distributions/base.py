"""What all distributions share."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cpf.errors import ModelError
from cpf.model.graph import linalg, numeric
from cpf.model.graph.functions import total, wrap
from cpf.model.graph.nodes import ZERO, Expr, select
from cpf.model.noise import Noise
from cpf.model.tracing.objects import as_objects, flat_exprs

Density = Callable[[list[Expr], list[Expr]], Expr]  # of values, and whether each is present
Moments = tuple[list[Expr], list[list[Expr]]]


class Distribution:
    """A distribution over a scalar or a vector.

    Of its methods, only `logpdf`, `logcdf` and `logsf` are public.
    """

    shape: tuple[int, ...]
    parameter_names: tuple[str, ...] = ()
    components: tuple["Distribution", ...] = ()
    is_gaussian = False
    is_discrete = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def angles(self) -> tuple[int, ...]:
        """The entries that wrap by the distribution's own nature."""
        return ()

    def logpdf(self, value: Any) -> Any:
        """The log density or log probability of `value`, leaving out its NaN entries."""
        return self._at(value, self.log_density)

    def logcdf(self, value: Any) -> Any:
        """The log probability that each entry is at most that of `value`; NaN is left out."""
        return self._at(value, lambda values, present: self.log_tail(values, present, False))

    def logsf(self, value: Any) -> Any:
        """The log probability that each entry is above that of `value`; NaN is left out."""
        return self._at(value, lambda values, present: self.log_tail(values, present, True))

    def _at(self, value: Any, function: Density) -> Any:
        values = flat_exprs(value)
        if len(values) != self.size:
            raise ValueError(f"value must have shape {self.shape}, not {as_objects(value).shape}")
        return self._with_gaps(values, function)

    def _with_gaps(self, values: list[Expr], function: Density) -> Any:
        present = [entry == entry for entry in values]
        result = function([select(entry == entry, entry, 0) for entry in values], present)
        if any(entry.op != "const" for entry in [*values, *self.entries()]):
            return result
        return float(numeric.evaluate([result], {})[0])

    def sample(self, noise: Noise) -> list[Expr]:
        raise NotImplementedError

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        """Of the entries that are `present`; the others must be finite. Each of the `angles` is
        taken at the turn nearest to the distribution's centre."""
        raise NotImplementedError

    def log_tail(self, values: Sequence[Expr], present: Sequence[Expr], upper: bool) -> Expr:
        """The log probability that the `present` entries are above `values`, or else not above."""
        raise self._no_closed_tail()

    def _no_closed_tail(self) -> ModelError:
        return ModelError(
            f"this {type(self).__name__}'s distribution function has no closed form; sum its "
            "masses with np.logaddexp.reduce, or wrap SciPy's in cpf.external"
        )

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        """The mean and the covariance. The `angles` of a mixture's parts are put on one turn."""
        raise NotImplementedError

    def entries(self) -> list[Expr]:
        """Every number that defines it."""
        own = [entry for name in self.parameter_names for entry in flat_exprs(getattr(self, name))]
        return own + [entry for component in self.components for entry in component.entries()]

    def with_entries(self, entries: Iterator[Expr]) -> Any:
        twin = copy.copy(self)
        for name in self.parameter_names:
            array = getattr(self, name)
            setattr(
                twin, name, as_objects([next(entries) for _ in array.flat]).reshape(array.shape)
            )
        twin.components = tuple(component.with_entries(entries) for component in self.components)
        return twin

    def __repr__(self) -> str:
        own = [f"{name}={getattr(self, name).tolist()}" for name in self.parameter_names]
        return f"{type(self).__name__}({', '.join([*own, *map(repr, self.components)])})"


class Elementwise(Distribution):
    """Independent entries, each with its own parameters, in the order of `parameter_names`."""

    def _rows(self) -> Iterator[tuple[Expr, ...]]:
        return zip(*(flat_exprs(getattr(self, name)) for name in self.parameter_names), strict=True)

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        raise NotImplementedError

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        raise NotImplementedError

    def _log_tail(self, value: Expr, upper: bool, *parameters: Any) -> Expr:
        raise self._no_closed_tail()

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        raise NotImplementedError

    def _centre(self, *parameters: Any) -> Expr:
        return self._moments(*parameters)[0]

    def sample(self, noise: Noise) -> list[Expr]:
        return [self._sample(noise, *row) for row in self._rows()]

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        terms = []
        for i, (value, row) in enumerate(zip(values, self._rows(), strict=True)):
            if i in angles and i not in self.angles:
                value = self._centre(*row) + wrap(value - self._centre(*row))
            term = self._log_density(value, *row)
            terms.append(term if present is None else select(present[i], term, 0))
        return total(terms)

    def log_tail(self, values: Sequence[Expr], present: Sequence[Expr], upper: bool) -> Expr:
        rows = zip(values, present, self._rows(), strict=True)
        return total([select(seen, self._log_tail(v, upper, *row), 0) for v, seen, row in rows])

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        means, variances = zip(*(self._moments(*row) for row in self._rows()), strict=True)
        return list(means), linalg.diagonal(variances)


class Point(Distribution):
    """A plain value, where a distribution could stand."""

    parameter_names = ("value",)
    is_gaussian = True

    def __init__(self, value: Any) -> None:
        self.value = value
        self.shape = value.shape

    def sample(self, noise: Noise) -> list[Expr]:
        return flat_exprs(self.value)

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        raise ModelError("a plain value has no density; return a distribution with some noise")

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        return flat_exprs(self.value), linalg.diagonal([ZERO] * self.size)
