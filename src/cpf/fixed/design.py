"""All that defines a fixed-point filter's bits, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.fixed.circuits.program import Program
from cpf.fixed.formats import Format

LOG_FRACTION_BITS = 12  # of log weights and the log-likelihood
LOG_WEIGHT = Format(30, LOG_FRACTION_BITS)
LARGEST_LOG_WEIGHT = LOG_WEIGHT.largest  # so that two of them, less a third, fit 32 bits
ESS_FRACTION_BITS = 8
RESAMPLING_GENERATOR = 0
MOST_PARTICLES = 2**20
MOST_STEPS = 2**31 - 1  # that a model can count with k
COARSE = 0.25  # an error that deserves a warning


class Value(NamedTuple):
    """A number that the filter rounds or bounds, or with no format, one of the model's checks.

    Attributes
    ----------
    name : str
    expression : str
        What it is, in the model's words.
    format : Format or None
    peak : float
        Its largest size in the float run.
    error : float
        The effect of its rounding on one step: on a state, in that state's standard deviations, or
        on a log weight.
    """

    name: str
    expression: str
    format: Format | None
    peak: float = 0.0
    error: float = 0.0

    def __str__(self) -> str:
        notes = [self.expression, *([str(self.format)] if self.format else [])]
        return f"{self.name} ({', '.join(notes)})"


class Integers(NamedTuple):
    """A fixed-point filter's cloud and estimates, as every form of it holds them.

    Attributes
    ----------
    particles : ndarray, shape (N, n)
    mean : ndarray, shape (n,)
        Both in the formats of the design's ``states``.
    log_weights : ndarray, shape (N,)
    log_likelihood : int
        Both with 12 fraction bits.
    weights : ndarray, shape (N,)
        The heaviest is ``2**(weight_bits - 1)``.
    cov : ndarray, shape (n * (n + 1) / 2,)
        The lower triangle by rows, in the design's ``product_steps``.
    ess : int
        With 8 fraction bits.
    """

    particles: NDArray[np.int64]
    log_weights: NDArray[np.int64]
    weights: NDArray[np.int64]
    mean: NDArray[np.int64]
    cov: NDArray[np.int64]
    ess: int
    log_likelihood: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Design:
    """A fixed-point filter's formats and programs. See ``docs/integer-specification.md``.

    Attributes
    ----------
    word_length, n_particles : int
    values : tuple of Value
    states, inputs : tuple of Format
        Of ``x`` and ``u``.
    measurements : tuple of tuples of Format
        Of each sensor's ``y``.
    dt : Format or None
        None if the interval is no input of the filter.
    """

    word_length: int
    n_particles: int
    values: tuple[Value, ...]
    states: tuple[Format, ...]
    inputs: tuple[Format, ...]
    measurements: tuple[tuple[Format, ...], ...]
    dt: Format | None
    constant_dt: float | None  # if the model reads one, and it was built in
    params: Mapping[str, object]

    # The model. Likelihoods give a log weight, and proposals the states and then a log weight.
    initial: Program
    transition: Program
    likelihoods: tuple[Program, ...]
    proposals: tuple[Program, ...]
    n_generators: int
    impossible: int | None  # a largest log weight below this fails the step

    # Resampling is due if the ESS is below `least_ess`, or after every `period` steps.
    least_ess: int
    period: int

    # See `estimates`.
    weight_bits: int
    weight: Program
    features: Program
    summary: Program
    products: Program
    product_fraction_bits: tuple[int, ...]
    even_log_total: int

    @property
    def product_steps(self) -> list[float]:
        """What the integer 1 stands for in each entry of the covariance's lower triangle."""
        units = [a.unit * b.unit for i, a in enumerate(self.states) for b in self.states[: i + 1]]
        pairs = zip(units, self.product_fraction_bits, strict=True)
        return [unit * 2.0**-fraction_bits for unit, fraction_bits in pairs]

    @property
    def programs(self) -> list[Program]:
        """The model's."""
        return [self.initial, self.transition, *self.likelihoods, *self.proposals]

    @property
    def value_numbers(self) -> dict[str, int]:
        """By name: the place of each value's count of saturations."""
        return {value.name: i for i, value in enumerate(self.values)}

    @property
    def n_features(self) -> int:
        return len(self.features.outputs)

    @property
    def even_total(self) -> int:
        """Of the weights, when all are equal."""
        return self.n_particles << self.weight_bits - 1

    def coarsest(self, least_error: float = 0.0) -> list[Value]:
        """The values whose error is above `least_error`, the worst first."""
        coarse = [value for value in self.values if value.error > least_error]
        return sorted(coarse, key=lambda value: -value.error)

    def __str__(self) -> str:
        width = max(len(value.name) for value in self.values)
        lines = [f"{'value':{width}}  {'format':8} {'peak':>9} {'error':>7}"]
        for name, expression, format, peak, error in self.values:
            figures = f"{format!s:8} {peak:9.4g} {error:7.4f}" if format else f"{'check':26}"
            lines.append(f"{name:{width}}  {figures}  {expression}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Design: {self.n_particles} particles, {self.word_length}-bit words>"
