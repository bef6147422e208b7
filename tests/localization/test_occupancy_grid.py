import math

import numpy as np
import pytest

from cpf.localization.grid import OccupancyGrid


def test_cells_are_a_read_only_copy():
    given = np.array([[0, 100, -1]], np.int8)
    grid = OccupancyGrid(given, 0.5)
    given[:] = 7
    assert grid.cells.tolist() == [[0, 100, -1]]
    with pytest.raises(ValueError, match="read-only"):
        grid.cells[0, 0] = 1
    assert OccupancyGrid([[True, False]], 1).cells.tolist() == [[100, 0]]


def test_the_origins_yaw_counts():
    grid = OccupancyGrid(np.zeros((2, 6)), 0.5, (10, 20, math.pi / 2))
    assert grid.extent == pytest.approx((9, 10, 20, 23))
    assert grid.to_world(0.5, 1.5) == pytest.approx((9.75, 20.75))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0], 1), "shape"),
        (([[255]], 1), "-1 to 100"),
        (([[0.5]], 1), "whole numbers"),
        (([[math.nan]], 1), "whole numbers"),
        ((np.broadcast_to(0, (20_000, 20_000)), 1), "limit"),
        (([[0]], math.nan), "resolution"),
        (([[0]], 1, (0, math.inf, 0)), "origin"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        OccupancyGrid(*arguments)
