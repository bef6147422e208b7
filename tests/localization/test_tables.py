import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import ndimage

from cpf.localization import AmclField, OccupancyGrid, tables


def test_one_wall_cell_gives_the_right_distances_on_both_axes():
    cells = np.zeros((3, 5), int)
    cells[0, 3] = 100
    table = tables.distance_table(OccupancyGrid(cells, 0.1), AmclField(max_distance=0.51))
    rows, columns = np.indices(cells.shape)
    expected = 0.1 * np.hypot(rows, columns - 3)
    np.testing.assert_allclose(table.cells[1:-1, 1:-1] * table.table_step, expected, atol=0.001)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 180), st.floats(0, 0.3))
def test_distances_are_exact_within_their_reach(rows, columns, reach, density):
    targets = np.random.default_rng(rows).random((rows, columns)) < density
    exact = ndimage.distance_transform_edt(~targets) ** 2 if targets.any() else np.inf
    expected = np.broadcast_to(np.minimum(np.rint(exact), reach**2), targets.shape)
    assert np.array_equal(tables.squared_distances(targets, reach), expected)


def test_strips_join_up(monkeypatch):
    targets = np.random.default_rng(0).random((90, 70)) < 0.002
    whole = tables.squared_distances(targets, 30)
    monkeypatch.setattr(tables, "_STRIP_CELLS", 300)
    assert np.array_equal(tables.squared_distances(targets, 30), whole)


def test_only_the_outside_of_a_wall_is_a_face():
    cells = np.pad(np.full((4, 5), 100, np.int8), 1)
    expected = cells == 100
    expected[2:-2, 2:-2] = False
    assert np.array_equal(tables.wall_faces(cells), expected)


@pytest.mark.parametrize(("cell", "free", "face"), [(-1, 0, 0), (25, 1, 0), (50, 0, 0), (65, 0, 1)])
def test_percentages_are_classed_by_map_server_s_usual_thresholds(cell, free, face):
    cells = np.array([[cell, 0]], np.int8)
    assert (tables.is_free(cells)[0, 0], tables.wall_faces(cells)[0, 0]) == (free, face)


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 40))
def test_growing_a_mask(rows, columns, cells):
    mask = np.random.default_rng(rows).random((rows, columns)) < 0.01
    expected = ndimage.maximum_filter(mask, 2 * cells + 1, mode="constant")
    assert np.array_equal(tables.grown(mask, cells), expected)


@pytest.mark.parametrize(("behind", "n_backs"), [(-1, 3), (0, 0)])
def test_a_thick_wall_has_a_back_only_if_nothing_behind_it_is_free(behind, n_backs):
    grid = OccupancyGrid([[0] * 5 + [100] * 6 + [behind] * 20 + [100, behind]] * 3, 0.1)
    backs = tables.back_faces(grid, tables.wall_faces(grid.cells))
    assert backs.sum() == backs[:, 10].sum() == n_backs
