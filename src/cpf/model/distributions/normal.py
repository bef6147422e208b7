"""The normal distribution, on the line and on the circle."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from cpf.errors import ModelError
from cpf.model.distributions.base import Distribution, Elementwise, Moments
from cpf.model.distributions.parameters import NOT_NEGATIVE, broadcast, parameter
from cpf.model.graph import linalg
from cpf.model.graph.functions import LOG_2PI, all_of, cos, exp, log, sqrt, total, wrap, wrap_at
from cpf.model.graph.nodes import ONE, ZERO, Expr, is_constant, require, select
from cpf.model.graph.normal_tail import log_lower_tail
from cpf.model.noise import Noise
from cpf.model.tracing.objects import expr_rows, flat_exprs, is_traced

_INDEFINITE = "Normal's cov must be symmetric and positive semi-definite"
_SINGULAR = "a Normal with a zero variance or a singular cov has no density; add a little noise"
_ROOT_HALF = math.sqrt(0.5)


def _one_spread(owner: str, unnamed: tuple[Any, ...], **spreads: Any) -> tuple[str, Any]:
    given = [(name, value) for name, value in spreads.items() if value is not None]
    if unnamed or len(given) != 1:
        keywords = ", ".join(name + "=" for name in spreads)
        raise TypeError(f"{owner} takes exactly one of {keywords}, by keyword")
    return given[0]


class Normal(Distribution):
    """The normal distribution. Give exactly one of `std`, `var` and `cov`.

    Parameters
    ----------
    mean : scalar or vector
    std, var : scalar or vector
        For independent entries.
    cov : matrix
        It may be singular, unless a filter needs the density.
    """

    is_gaussian = True
    std: Any = None
    var: Any = None
    cov: Any = None

    def __init__(
        self, mean: Any, *unnamed: NoReturn, std: Any = None, var: Any = None, cov: Any = None
    ) -> None:
        name, spread = _one_spread("Normal", unnamed, std=std, var=var, cov=cov)
        mean = parameter(mean, "Normal's mean")
        if name == "cov":
            self.mean, self.cov = _check_covariance(mean, parameter(spread, "Normal's cov"))
        else:
            spread = parameter(spread, f"Normal's {name}", NOT_NEGATIVE)
            self.mean, spread = broadcast("Normal", mean=mean, **{name: spread})
            setattr(self, name, spread)
        self.shape, self.parameter_names = self.mean.shape, ("mean", name)

    def _deviations(self) -> list[Expr]:
        return flat_exprs(self.std) if self.var is None else list(map(sqrt, flat_exprs(self.var)))

    def square_root(self) -> list[list[Expr]]:
        """The lower-triangular factor of the covariance."""
        if self.cov is None:
            return linalg.diagonal(self._deviations())
        return linalg.cholesky(expr_rows(self.cov), _INDEFINITE)

    def sample(self, noise: Noise) -> list[Expr]:
        means = flat_exprs(self.mean)
        normals = [noise.normal() for _ in means]
        if self.cov is None:
            return [m + s * z for m, s, z in zip(means, self._deviations(), normals, strict=True)]
        return [
            total(
                [
                    mean,
                    *(
                        entry * z
                        for entry, z in zip(row, normals, strict=True)
                        if entry is not ZERO
                    ),
                ]
            )
            for mean, row in zip(means, self.square_root(), strict=True)
        ]

    def log_density(
        self,
        values: Sequence[Expr],
        present: Sequence[Expr] | None = None,
        angles: Sequence[int] = (),
    ) -> Expr:
        present = present or [ONE] * self.size
        residuals = [
            mean - value for mean, value in zip(flat_exprs(self.mean), values, strict=True)
        ]
        residuals = wrap_at(residuals, angles)
        if self.cov is None:
            deviations = self._deviations()
        else:
            lower, pivots = linalg.ldl(observed_part(expr_rows(self.cov), present), _INDEFINITE)
            residuals, deviations = linalg.solve_lower(lower, residuals), list(map(sqrt, pivots))
        return independent_log_density(residuals, deviations, present)

    def log_tail(self, values: Sequence[Expr], present: Sequence[Expr], upper: bool) -> Expr:
        means, cov = self.moments()
        if not _is_diagonal(cov):
            raise self._no_closed_tail()
        terms = []
        for i, root in enumerate(self.square_root()):
            z = (values[i] - means[i]) / require(root[i], root[i] > 0, _SINGULAR)
            terms.append(select(present[i], log_lower_tail(-z if upper else z), 0))
        return total(terms)

    def moments(self, angles: Sequence[int] = ()) -> Moments:
        if self.cov is not None:
            return flat_exprs(self.mean), expr_rows(self.cov)
        variances = (
            [s * s for s in flat_exprs(self.std)] if self.var is None else flat_exprs(self.var)
        )
        return flat_exprs(self.mean), linalg.diagonal(variances)


def observed_part(cov: linalg.Matrix, present: Sequence[Expr]) -> list[list[Expr]]:
    """`cov` with the rows and columns of missing entries taken from the identity."""
    if _is_diagonal(cov):
        return linalg.diagonal([row[i] for i, row in enumerate(cov)])
    return [
        [
            select(present[i] * present[j], entry, ONE if i == j else ZERO)
            for j, entry in enumerate(row)
        ]
        for i, row in enumerate(cov)
    ]


def _log_and_inverse(deviation: Expr) -> tuple[Expr, Expr]:
    """log(s) and 1/s. Volatility models give s as an exponential, whose logarithm is at hand."""
    inner, power = (deviation.args[0], 0.5) if deviation.op == "sqrt" else (deviation, 1.0)
    if inner.op == "exp":
        return power * inner.args[0], exp(-power * inner.args[0])
    deviation = require(deviation, deviation > 0, _SINGULAR)
    return log(deviation), 1 / deviation


def _scaled(residual: Expr, scale: Expr) -> Expr:
    """(a / c - y) s is (a - y c) (s / c), which for a constant c spares a division."""
    if residual.op == "sub" and residual.args[0].op == "div":
        (a, c), y = residual.args[0].args, residual.args[1]
        if c.op == "const" and 1e-6 < abs(c.value) < 1e6:
            return (a - y * c) * (scale / c)
    return residual * scale


def independent_log_density(
    residuals: Sequence[Expr], deviations: Sequence[Expr], present: Sequence[Expr]
) -> Expr:
    """Gaps are masked in the scales, which are usually the same for all particles."""
    result, squares = ZERO, []
    for residual, deviation, measured in zip(residuals, deviations, present, strict=True):
        if is_constant(deviation, 0):
            raise ModelError(_SINGULAR)
        if deviation.op not in ("const", "exp"):
            deviation = select(measured, deviation, 1)
        log_deviation, inverse = _log_and_inverse(deviation)
        result = result + measured * (-LOG_2PI / 2 - log_deviation)
        z = _scaled(residual, inverse * (measured * _ROOT_HALF))
        squares.append(z * z)
    for square in squares:
        result = result - square
    return result


def _check_covariance(mean: NDArray[Any], cov: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    if cov.size == 1 and mean.size == 1 and cov.ndim < 2:
        cov = cov.reshape(1, 1)
    if cov.ndim != 2:
        raise ModelError(f"Normal's cov must be a matrix, not of shape {cov.shape}; use var=")
    if mean.ndim == 0 and len(cov) > 1:
        mean = np.repeat(mean, len(cov))
    if mean.ndim > 1:
        raise ModelError(f"Normal's mean must be a vector, not of shape {mean.shape}; use .ravel()")
    if cov.shape != (mean.size, mean.size):
        raise ModelError(f"Normal's cov has shape {cov.shape}, but its mean has shape {mean.shape}")
    if is_traced(cov):
        rows = expr_rows(cov)
        symmetric = [
            (rows[i][j] - rows[j][i]) ** 2 <= 1e-8 * rows[i][i] * rows[j][j]
            for i in range(len(rows))
            for j in range(i)
            if rows[i][j] is not rows[j][i]
        ]
        cov[0, 0] = require(rows[0][0], all_of([rows[0][0] >= 0, *symmetric]), _INDEFINITE)
        return mean, cov
    if not _is_covariance(cov.tobytes(), len(cov)):
        raise ModelError(f"{_INDEFINITE}, but is {np.array2string(cov, threshold=36)}")
    return mean, cov


@functools.lru_cache(maxsize=4)  # a function gives the same one at each call of its check
def _is_covariance(entries: bytes, size: int) -> bool:
    cov = np.frombuffer(entries).reshape(size, size)
    scale = np.sqrt(np.abs(np.diag(cov)))
    scale[scale == 0] = 1e-150
    correlation = np.clip(cov / scale / scale[:, None], -2, 2)
    return not (
        np.abs(correlation - correlation.T).max() > 1e-6
        or np.linalg.eigvalsh(correlation)[0] < -1e-6
    )


class WrappedNormal(Elementwise):
    """A normal wrapped around the circle, whose density is exact at any width.

    Parameters
    ----------
    mean : scalar or vector
    std, var : scalar or vector
        Of the normal before wrapping. Give exactly one.
    """

    parameter_names = ("mean", "std")

    def __init__(self, mean: Any, *unnamed: NoReturn, std: Any = None, var: Any = None) -> None:
        name, spread = _one_spread("WrappedNormal", unnamed, std=std, var=var)
        spread = parameter(spread, f"WrappedNormal's {name}", NOT_NEGATIVE)
        if name == "var":
            roots = np.array([sqrt(entry) for entry in flat_exprs(spread)])
            spread = roots.reshape(spread.shape) if is_traced(spread) else np.sqrt(spread)
        mean = parameter(mean, "WrappedNormal's mean")
        self.mean, self.std = broadcast("WrappedNormal", mean=mean, std=np.asarray(spread))
        self.shape = self.mean.shape

    @property
    def angles(self) -> tuple[int, ...]:
        return tuple(range(self.size))

    def _sample(self, noise: Noise, *parameters: Any) -> Expr:
        mean, std = parameters
        return wrap(mean + std * noise.normal())

    def _log_density(self, value: Expr, *parameters: Any) -> Expr:
        """A narrow one is a sum over turns, and a wide one a Fourier series."""
        mean, std = parameters
        r = abs(wrap(value - mean))
        turns = (-1,) if std.op == "const" and std.value < 0.7 else (-1, 1, -2, 2)
        images = [exp((r + math.pi * n) * (-2 * math.pi * n / (std * std))) for n in turns]
        narrow = independent_log_density([r], [std], [ONE]) + log(total([1, *images]))
        waves = [2 * exp(std * std * (-n * n / 2)) * cos(n * r) for n in range(1, 6)]
        return select(std < 1.5, narrow, log(total([1, *waves])) - LOG_2PI)

    def _moments(self, *parameters: Any) -> tuple[Expr, Expr]:
        mean, std = parameters
        return mean, std * std


def _is_diagonal(cov: linalg.Matrix) -> bool:
    return all(is_constant(entry, 0) for i, row in enumerate(cov) for entry in row[:i])
