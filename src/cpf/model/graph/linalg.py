"""Small matrix algebra on traced numbers, as nested lists. Structural zeros cost nothing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cpf.model.graph.functions import all_of, sqrt, total
from cpf.model.graph.nodes import ONE, ZERO, Expr, constant, limited_size, require, select

Vector = Sequence[Expr]
Matrix = Sequence[Sequence[Expr]]

# A pivot below this share of its diagonal entry is rounding error, and counts as zero.
LEAST_PIVOT = 1e-13
# What float32 rounding may do to a matrix that is positive semi-definite on paper.
_SLACK = 1e-4
# Larger constant matrices are too slow to fold an entry at a time.
_LARGEST_FOLDED = 5


def identity(size: int) -> list[list[Expr]]:
    return diagonal([ONE] * size)


def diagonal(entries: Vector) -> list[list[Expr]]:
    return [
        [entry if i == j else ZERO for j in range(len(entries))] for i, entry in enumerate(entries)
    ]


def transpose(matrix: Matrix) -> list[list[Expr]]:
    return [list(column) for column in zip(*matrix, strict=True)]


def dot(a: Vector, b: Vector) -> Expr:
    return total([p * q for p, q in zip(a, b, strict=True) if p is not ZERO and q is not ZERO])


def matvec(matrix: Matrix, vector: Vector) -> list[Expr]:
    return [dot(row, vector) for row in matrix]


def matmul(a: Matrix, b: Matrix) -> list[list[Expr]]:
    columns = transpose(b)
    return [matvec(columns, row) for row in a]


def _ldl_of_numbers(
    matrix: NDArray[np.float64], invalid: str | None
) -> tuple[list[list[Expr]], list[Expr]]:
    """The same sums in the same order, a column at a time. LAPACK's differ between machines."""
    lower, pivots, explained = np.eye(len(matrix)), np.zeros(len(matrix)), np.zeros_like(matrix)
    for j, own in enumerate(np.diag(matrix)):
        pivot, *below = matrix[j:, j] - explained[j:, j]
        if invalid:
            require(0, pivot >= -_SLACK * own, invalid)
        if pivot > LEAST_PIVOT * own:
            pivots[j] = pivot
            column = lower[j + 1 :, j] = np.multiply(below, 1 / pivot)
            explained[j + 1 :, j + 1 :] += np.outer(column, column * pivot)
    return [list(map(constant, row)) for row in lower.tolist()], list(map(constant, pivots))


@limited_size()
def ldl(matrix: Matrix, invalid: str | None = None) -> tuple[list[list[Expr]], list[Expr]]:
    """Unit lower-triangular L and pivots d with L diag(d) L' = `matrix`, from its lower triangle.

    A singular matrix gives zero pivots, with zeros below them. Given `invalid`, a matrix that is
    not positive semi-definite fails with that message.
    """
    size = len(matrix)
    if size > _LARGEST_FOLDED and all(entry.op == "const" for row in matrix for entry in row):
        return _ldl_of_numbers(
            np.array([[entry.value for entry in row] for row in matrix]), invalid
        )
    lower, pivots = identity(size), list[Expr]()
    for j in range(size):
        scaled = [lower[j][i] * pivots[i] for i in range(j)]
        pivot, *below = (matrix[i][j] - dot(lower[i][:j], scaled) for i in range(j, size))
        negligible = pivot <= LEAST_PIVOT * matrix[j][j]
        inverse = select(negligible, 0, 1 / pivot)
        valid = [pivot >= -_SLACK * matrix[j][j]]
        for i, entry in enumerate(below, j + 1):
            lower[i][j] = entry * inverse
            if invalid and entry is not ZERO:
                valid.append(
                    select(negligible, entry * entry <= _SLACK * matrix[i][i] * matrix[j][j], 1)
                )
        pivot = select(negligible, 0, pivot)
        pivots.append(require(pivot, all_of(valid), invalid) if invalid else pivot)
    return lower, pivots


def cholesky(matrix: Matrix, invalid: str | None = None) -> list[list[Expr]]:
    """A lower-triangular square root, which exists for a singular matrix too."""
    lower, pivots = ldl(matrix, invalid)
    roots = [sqrt(pivot) for pivot in pivots]
    return [[entry * root for entry, root in zip(row, roots, strict=True)] for row in lower]


def solve_lower(lower: Matrix, vector: Vector) -> list[Expr]:
    """Forward substitution."""
    solution: list[Expr] = []
    for row, rest in zip(lower, vector, strict=True):
        for entry, known in zip(row, solution, strict=False):
            rest = rest - entry * known
        solution.append(rest / row[len(solution)])
    return solution


def _eliminate(rows: list[list[Expr]]) -> Expr:
    """Makes the left square upper-triangular, with row exchanges, and returns its determinant."""
    determinant = ONE
    for j in range(len(rows)):
        for i in range(j + 1, len(rows)):
            if rows[i][j] is not ZERO:
                swap = abs(rows[i][j]) > abs(rows[j][j])
                pairs = list(zip(rows[j], rows[i], strict=True))
                rows[j] = [select(swap, b, a) for a, b in pairs]
                rows[i] = [select(swap, a, b) for a, b in pairs]
                determinant = select(swap, -determinant, determinant)
        for i in range(j + 1, len(rows)):
            factor = select(rows[j][j] == 0, 0, rows[i][j] / rows[j][j])
            rows[i] = [a - factor * b for a, b in zip(rows[i], rows[j], strict=True)]
            rows[i][j] = ZERO
        determinant = determinant * rows[j][j]
    return determinant


def determinant(matrix: Matrix) -> Expr:
    return _eliminate([list(row) for row in matrix])


def solve(matrix: Matrix, right: Matrix) -> list[list[Expr]]:
    """X with `matrix` X = `right`."""
    size = len(matrix)
    rows = [[*row, *more] for row, more in zip(matrix, right, strict=True)]
    _eliminate(rows)
    flipped = [row[size - 1 :: -1] for row in rows[::-1]]
    columns = transpose([row[size:] for row in rows[::-1]])
    return transpose([solve_lower(flipped, column)[::-1] for column in columns])
