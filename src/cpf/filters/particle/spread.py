"""Square roots of a cloud's covariance, as graphs that run once a pass."""

from collections.abc import Sequence

from cpf.errors import ModelError
from cpf.model.graph import linalg
from cpf.model.graph.functions import maximum, sqrt
from cpf.model.graph.linalg import Matrix
from cpf.model.graph.nodes import ZERO, Expr, select, symbol
from cpf.model.model import Model


def check_state_count(model: Model, who: str, most: int = 64) -> None:
    """The graph of a factorisation grows as the cube, and takes seconds to build at the limit."""
    if model.n_states > most:
        raise ModelError(
            f"{who} factors a covariance, and takes at most {most} states, not "
            f"{model.n_states}; use ParticleFilter"
        )


def lower_triangle(name: str, size: int, first: int = 0) -> list[list[Expr]]:
    """Of the matrix that the input `name` holds by rows, from entry `first` on."""
    return [
        [symbol(name, first + i * size + j) if j <= i else ZERO for j in range(size)]
        for i in range(size)
    ]


def square_root(cov: Matrix, least_pivots: Sequence[Expr] | None = None) -> list[list[Expr]]:
    """The Cholesky factor, with its pivots raised to `least_pivots` or else zeros where singular.

    Unlike `linalg.cholesky` it never divides by a variance, which may be subnormal in a cloud that
    has collapsed.
    """
    size = len(cov)
    root = linalg.diagonal([ZERO] * size)
    for j in range(size):
        pivot, *below = (cov[i][j] - linalg.dot(root[i][:j], root[j][:j]) for i in range(j, size))
        if least_pivots is None:
            root[j][j] = select(pivot > linalg.LEAST_PIVOT * cov[j][j], sqrt(pivot), 0)
            inverse = select(root[j][j] > 0, 1 / root[j][j], 0)
        else:
            root[j][j] = sqrt(maximum(pivot, least_pivots[j]))
            inverse = 1 / root[j][j]
        for i, entry in enumerate(below, j + 1):
            root[i][j] = entry * inverse
    return root


def square_root_above(cov: Matrix, base: Matrix, share: float) -> list[list[Expr]]:
    """A root of `cov`, widened wherever it is narrower than `share` times the root `base`.

    The floor is applied in the coordinates that `base` whitens, so it keeps base's correlations.
    """
    size = len(cov)
    rows = [[cov[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]
    for _side in "left", "right":
        rows = linalg.transpose([linalg.solve_lower(base, row) for row in rows])
    return linalg.matmul(base, square_root(rows, [ZERO + share * share] * size))
