import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import cpf
from cpf import plot
from cpf.filters.base.results import RunResult
from cpf.localization.grid import OccupancyGrid
from cpf.plot.canvas import new_figure

RESULT = RunResult(
    np.array([[0, 1.0], [0, 3]]), np.array([np.diag([1, 4.0])] * 2), np.array([9, 5]), 0
)


@pytest.fixture
def ax():
    return new_figure(4, 4).add_subplot()


def test_estimate_has_its_band_truth_and_observations(ax):
    plot.estimate(RESULT, 1, times=[10, 20], truth=[[0, 5], [0, 6]], observations=[[7], [8]], ax=ax)
    lines = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert lines == {
        "estimate": [[10, 1], [20, 3]],
        "truth": [[10, 5], [20, 6]],
        "observations": [[10, 7], [20, 8]],
    }
    edge = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (edge.min(), edge.max()) == pytest.approx((1 - 3.92, 3 + 3.92), abs=1e-3)


def test_ess_on_the_current_axes():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("Agg")
    ax = plot.ess(RESULT, n_particles=10)
    assert ax is pyplot.gca()
    assert [list(line.get_ydata()) for line in ax.lines] == [[9, 5], [10, 10]]
    pyplot.close()


def test_clouds_show_their_weights(ax):
    source = SimpleNamespace(particles=np.array([[0.0, 5], [1, 6]]), weights=np.array([0.2, 0.8]))
    dots = plot.cloud(source, (1, 0), ax=ax).collections[0]
    assert dots.get_offsets().tolist() == [[5, 0], [6, 1]]
    assert dots.get_sizes()[1] == pytest.approx(4 * dots.get_sizes()[0])
    bars = plot.cloud(source, 0, ax=ax).patches
    assert bars[-1].get_height() == pytest.approx(4 * bars[0].get_height())


@pytest.mark.parametrize("options", [{"state": 2}, {"level": 95}, {"times": [1]}, {"truth": [1]}])
def test_bad_arguments_are_named(ax, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        plot.estimate(RESULT, ax=ax, **options)


@pytest.mark.parametrize("side", [40, 4000])
def test_a_turned_map_is_drawn_where_it_lies(ax, side):
    cells = np.zeros((side // 2, side), np.int8)
    cells[: side // 4, : side // 4] = 100
    plot.occupancy(OccupancyGrid(cells, 4 / side, (10, 20, math.pi / 2)), ax=ax)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    places = ax.transData.transform([(9.5, 20.5), (8.5, 20.5), (9.5, 23)]).astype(int)
    assert [pixels[row, column, 0] < 100 for column, row in places] == [True, False, False]


def test_names_and_a_time_index_label_the_axes(ax):
    walk = cpf.Model(np.zeros(2), *[lambda x: cpf.Normal(x, std=1)] * 2, names=["a", "$\\bad{$"])
    pf = cpf.ParticleFilter(walk, 20)
    result = pf.run(pd.DataFrame(np.ones((2, 2)), pd.to_datetime(["2024-01-01", "2024-03-01"])))
    plot.estimate(result, walk.names[1], ax=ax).figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", r"\$\bad{\$")
    assert np.ptp(ax.lines[0].get_xydata()[:, 0]) == 60
    assert plot.cloud(pf, [1, "a"], ax=new_figure(4, 4).add_subplot()).get_ylabel() == "a"
    with pytest.raises(ValueError, match=r"one of \['a'"):
        plot.estimate(result, "b", ax=ax)
