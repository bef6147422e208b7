import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.accuracy
EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_the_woods_robot_is_tracked(data, dtype):
    assert example("woods")["position_rmse"](data / "woods", dtype=dtype) <= 0.033


@pytest.mark.parametrize(
    ("name", "file", "exact"),
    [
        ("nile", "nile.csv", -641.5856),
        ("volatility", "gbp_usd_returns.csv", -492.4542),
        ("consett", "consett_measles.csv", -104.35),
        pytest.param("thalamus", "thalamus.csv", -3080.539, marks=pytest.mark.slow),
    ],
)
def test_the_log_likelihood_of_a_real_series(data, dtype, name, file, exact):
    estimate = example(name)["log_likelihood"](data / "series" / file, dtype=dtype)
    assert estimate == pytest.approx(exact, abs=0.3)
