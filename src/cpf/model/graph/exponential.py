"""The matrix exponential, by Taylor's series on a scaled matrix and repeated squaring."""

from functools import reduce

from cpf.model.graph import linalg
from cpf.model.graph.functions import LN2, ceil, exact_power, log, maximum, minimum, total
from cpf.model.graph.linalg import Matrix
from cpf.model.graph.loops import iterate
from cpf.model.graph.nodes import Expr, constant, select

_DEGREE = 14  # enough for float64, at a norm of a half
_MOST_SQUARINGS = 100


def expm(matrix: Matrix) -> list[list[Expr]]:
    size = len(matrix)
    norm = reduce(maximum, [total([abs(entry) for entry in row]) for row in matrix])
    squarings = select(norm > 0.5, minimum(ceil(log(norm) / LN2) + 1, _MOST_SQUARINGS), 0)
    scale = exact_power(0.5, squarings)
    scaled = [[entry * scale for entry in row] for row in matrix]
    identity = _flat(linalg.identity(size))

    def product(left: Matrix, right: list[Expr]) -> list[Expr]:
        return _flat(linalg.matmul(left, _rows(right, size)))

    def add_term(carried: list[Expr]) -> list[Expr]:
        *rest, order = carried
        terms = zip(identity, product(scaled, rest), strict=True)
        return [*(one + entry * (1 / order) for one, entry in terms), order - 1]

    *root, _ = iterate(constant(_DEGREE), add_term, [*identity, constant(_DEGREE)])
    return _rows(iterate(squarings, lambda half: product(_rows(half, size), half), root), size)


def _flat(matrix: Matrix) -> list[Expr]:
    return [entry for row in matrix for entry in row]


def _rows(entries: list[Expr], size: int) -> list[list[Expr]]:
    return [entries[first : first + size] for first in range(0, len(entries), size)]
