"""A Gaussian over traced numbers, in a factored form that rounding cannot make indefinite."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from cpf.errors import ModelError
from cpf.model.graph import linalg
from cpf.model.graph.functions import sqrt, total
from cpf.model.graph.nodes import ONE, ZERO, Expr, is_constant, select

Row = Mapping[int, Expr]

# The work of building a formula, and of running it, grows as the cube of this.
MAX_NOISES = 64


def check_noises(count: int) -> None:
    if count > MAX_NOISES:
        raise ModelError(
            f"a particle's Kalman algebra would have to take {count} Gaussian noises at once; the "
            f"limit is {MAX_NOISES}"
        )


def _sparse(entries: Sequence[Expr], first: int = 0) -> Row:
    return {first + k: entry for k, entry in enumerate(entries) if not is_constant(entry, 0)}


def _combine(terms: Sequence[tuple[Expr, Row]]) -> Row:
    row: dict[int, Expr] = {}
    for factor, other in terms:
        for k, entry in other.items():
            row[k] = row.get(k, ZERO) + factor * entry
    return {k: entry for k, entry in row.items() if not is_constant(entry, 0)}


@dataclass(frozen=True)
class Belief:
    """Entry i is ``mean[i] + sum(loadings[i][k] * e[k])``, for independent e[k] ~ N(0, sources[k]).

    Conditioning subtracts rows of loadings from each other, which amounts to Joseph's form of the
    Kalman update. An entry with no loadings is certain, and costs nothing.
    """

    mean: Sequence[Expr]
    loadings: Sequence[Row]
    sources: Sequence[Expr] = ()

    @classmethod
    def certain(cls, values: Sequence[Expr]) -> "Belief":
        return cls(list(values), [{}] * len(values))

    def __len__(self) -> int:
        return len(self.mean)

    def with_noise(
        self, entries: Sequence[int], cov: linalg.Matrix, invalid: str | None = None
    ) -> "Belief":
        """Adds independent N(0, `cov`) to `entries`."""
        check_noises(len(cov))
        variances = [row[i] for i, row in enumerate(cov)]
        if all(is_constant(entry, 0) for i, row in enumerate(cov) for entry in row[:i]):
            lower = linalg.identity(len(cov))
        else:
            lower, variances = linalg.ldl(cov, invalid)
        loadings = list(self.loadings)
        for i, row in zip(entries, lower, strict=True):
            live = [ZERO if is_constant(v, 0) else w for w, v in zip(row, variances, strict=True)]
            loadings[i] = {**loadings[i], **_sparse(live, len(self.sources))}
        return Belief(self.mean, loadings, [*self.sources, *variances])

    def with_standard_normals(self, count: int) -> "Belief":
        """Appends `count` independent entries."""
        check_noises(count)
        rows = [{len(self.sources) + k: ONE} for k in range(count)]
        return Belief(
            [*self.mean, *[ZERO] * count], [*self.loadings, *rows], [*self.sources, *[ONE] * count]
        )

    def with_functions(
        self, values: Sequence[Expr], slopes: linalg.Matrix, entries: Sequence[int]
    ) -> "Belief":
        """Appends functions with these `values` at the mean, and these `slopes` along `entries`."""
        rows = [
            _combine([(slope, self.loadings[entries[k]]) for k, slope in _sparse(row).items()])
            for row in slopes
        ]
        return Belief([*self.mean, *values], [*self.loadings, *rows], self.sources)

    def with_mean(self, mean: Sequence[Expr]) -> "Belief":
        return replace(self, mean=list(mean))

    def part(self, start: int, stop: int | None = None) -> "Belief":
        return Belief(self.mean[start:stop], self.loadings[start:stop], self.sources)

    def covariance(self, i: int, j: int) -> Expr:
        row, other = self.loadings[i], self.loadings[j]
        return total([row[k] * (other[k] * self.sources[k]) for k in sorted(row) if k in other])

    def variance(self, i: int) -> Expr:
        return self.covariance(i, i)

    def conditioned(self, i: int, residual: Expr, precision: Expr) -> "Belief":
        """Given that entry i lies `residual` from its mean, which makes it certain.

        `precision` is the inverse of its variance, or zero to leave the other entries as they are.
        """
        mean, loadings = list(self.mean), list(self.loadings)
        for j, row in enumerate(self.loadings):
            if j != i and (gain := self.covariance(j, i) * precision) is not ZERO:
                mean[j] = mean[j] + gain * residual
                loadings[j] = _combine([(ONE, row), (-gain, self.loadings[i])])
        mean[i], loadings[i] = mean[i] + residual, {}
        return Belief(mean, loadings, self.sources)

    def drawn(self, normals: Mapping[int, Expr], prior: "Belief | None" = None) -> "Belief":
        """Draws entry i with ``normals[i]``, in turn, and conditions the others on it.

        One with almost none of its variance under `prior` left is settled already: the rest is
        rounding error, which tells nothing about the others.
        """
        belief = self
        for i, normal in normals.items():
            variance, before = belief.variance(i), (prior or self).variance(i)
            floor = ZERO if variance is before else linalg.LEAST_PIVOT * before
            precision = select(variance > floor, 1 / variance, 0)
            belief = belief.conditioned(i, sqrt(variance) * normal, precision)
        return belief
