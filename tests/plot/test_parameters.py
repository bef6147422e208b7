from types import SimpleNamespace

import numpy as np
import pytest

import cpf
from cpf import plot
from cpf.plot.canvas import new_figure
from support.learning import autoregression, exact, free, series

DRAWS = np.arange(400.0).reshape(2, 100, 2)
CHAINS = SimpleNamespace(draws={"b": DRAWS})


def test_traces_have_a_line_for_each_chain():
    axes = plot.traces(CHAINS, ax=new_figure(4, 4).subplots(2))
    assert [ax.get_ylabel() for ax in axes] == ["b[0]", "b[1]"]
    assert np.array_equal([line.get_ydata() for line in axes[1].lines], DRAWS[..., 1])


def test_a_posterior_marks_its_median():
    ax = plot.posterior(CHAINS, "b[1]", new_figure(4, 4).add_subplot())
    assert ax.lines[0].get_xdata()[0] == 200
    assert sum(bar.get_height() * bar.get_width() for bar in ax.containers[0]) == pytest.approx(1)
    with pytest.raises(ValueError, match=r"one of \['b\[0\]', 'b\[1\]'\]"):
        plot.posterior(CHAINS, "b", ax)
    with pytest.raises(ValueError, match="axes for each"):
        plot.posterior(CHAINS, ax=ax)


def test_a_profile_has_its_level():
    found = cpf.fit(cpf.KalmanFilter(autoregression()), series(), free("q"))
    curve, level = plot.profile(found, ax=new_figure(4, 4).add_subplot()).lines
    assert curve.get_ydata().astype(float) == pytest.approx(
        exact(series(), q=curve.get_xdata().astype(float))
    )
    assert level.get_ydata()[0] == pytest.approx(found.log_likelihood - 1.92)
