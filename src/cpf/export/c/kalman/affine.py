"""A function near the mean, as C: value + slope dx + noise e + by_draws d, without the zeros."""

from collections.abc import Sequence
from typing import NamedTuple

from cpf.export.c.printer import Printer
from cpf.filters.kalman.compensation import compensate
from cpf.filters.kalman.linearization import NoisyFunction
from cpf.model.compiler.combining import unchecked
from cpf.model.graph.nodes import ZERO, is_constant

AT_MEAN = {"mean": "from->state[{}]", "carry": "from->carry[{}]"}
_ONE, _MINUS_ONE = ("1.0", "1.0f"), ("-1.0", "-1.0f")

Row = dict[int, str]  # by column, rising


class Affine(NamedTuple):
    """Each entry is a constant or a local that `statements` define."""

    statements: list[str]
    words: Sequence[str]  # for its rows
    angles: Sequence[int]
    value: list[str]
    slope: list[Row]
    noise: list[Row]  # lower-triangular, with no negative number on the diagonal
    by_draws: list[Row]
    carry: list[str]
    n_states: int
    n_draws: int

    @property
    def size(self) -> int:
        return len(self.value)

    def spread(self, i: int) -> Row:
        """Row i of the slopes by independent standard normals: the state's z, then the draws."""
        by_z = {j: self.times_root(i, j, j) for j in range(max(self.slope[i], default=-1) + 1)}
        return by_z | {self.n_states + j: entry for j, entry in self.by_draws[i].items()}

    def columns(self, i: int) -> list[int]:
        """Those that `spread` has."""
        by_z = range(max(self.slope[i], default=-1) + 1)
        return [*by_z, *(self.n_states + j for j in self.by_draws[i])]

    def times_root(self, i: int, first: int, column: int | str) -> str:
        """Row i of the slope times a column of the root that is zero above row `first`."""
        text = ""
        for state, factor in self.slope[i].items():
            if state >= first:
                entry = f"CPF_ROOT(from, {state}, {column})"
                term = entry if factor in _ONE + _MINUS_ONE else f"{factor} * {entry}"
                signs = ("-", " - ") if factor in _MINUS_ONE else ("", " + ")
                text += signs[bool(text)] + term
        return text

    def dense_terms(self) -> dict[int, str]:
        """Those of a ``cpf_affine``'s terms that are not zero, by position."""
        m, n = self.size, self.n_states
        terms = dict(enumerate(self.value))
        for first, rows in (1, self.slope), (1 + n, self.noise), (1 + n + m, self.by_draws):
            terms |= {(first + j) * m + i: e for i, row in enumerate(rows) for j, e in row.items()}
        return dict(sorted(terms.items()))

    def mean_stores(self) -> list[str]:
        return [
            *(f"to->state[{i}] = {value};" for i, value in enumerate(self.value)),
            *(f"to->carry[{i}] = {carry};" for i, carry in enumerate(self.carry)),
        ]

    def noise_stores(self) -> list[str]:
        """Statements that make the noise's root the state's."""
        return [
            "cpf_cleared(&CPF_ROOT(to, 0, 0), CPF_STATES * CPF_STATES);",
            *(
                f"CPF_ROOT(to, {i}, {j}) = {entry};"
                for i, row in enumerate(self.noise)
                for j, entry in row.items()
            ),
        ]

    def innovations(self, array: str) -> list[str]:
        """Statements that check the predicted y, and leave y less it in `array`."""
        lines = []
        for i, value in enumerate(self.value):
            lines += [f"if (!cpf_is_finite({value}))", "    return CPF_INVALID_WEIGHT;"]
            difference = f"f->y[{i}] - {value}"
            wrapped = f"cpf_wrap({difference})" if i in self.angles else difference
            lines.append(f"{array}[{i}] = {wrapped};")
        return lines


def linearize(
    printer: Printer, function: NoisyFunction, words: Sequence[str], compensated: bool
) -> Affine:
    states, m, n_draws = printer.names.states, function.size, len(function.draws)
    n, terms = len(states), function.linearized()
    causes = [f"by_{state}" for state in states] + [f"noise_{j}" for j in range(m)]
    causes += [f"by_draw_{j}" for j in range(n_draws)]
    labels = [f"new_{word}" if word in states else word for word in words]
    labels += [f"{word}_{cause}" for cause in causes for word in words]
    end = len(terms)
    if compensated:
        terms = compensate(terms, n)
        labels += [f"new_{word}_carry" for word in words]
    wanted = [i for i, term in enumerate(terms) if term is not ZERO or not m <= i < end]
    code = printer.code([terms[i] for i in wanted], [labels[i] for i in wanted], AT_MEAN, {})
    texts = dict(zip(wanted, code.outputs, strict=True))

    def rows(first: int, count: int) -> list[Row]:
        places = [{j: (first + j) * m + i for j in range(count)} for i in range(m)]
        return [
            {j: texts[at] for j, at in row.items() if not is_constant(unchecked(terms[at]), 0)}
            for row in places
        ]

    return Affine(
        code.shared,
        words,
        function.angles,
        value=code.outputs[:m],
        slope=rows(1, n),
        noise=rows(1 + n, m),
        by_draws=rows(1 + n + m, n_draws),
        carry=[texts[i] for i in range(end, len(terms))],
        n_states=n,
        n_draws=n_draws,
    )
