import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"  # before Matplotlib loads, so that no test looks for a display
collect_ignore = ["ros/live"]  # they need ROS; `make test-ros` names their folder

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--first-case",
        action="append",
        default=[],
        metavar="PATH",
        help="of each test whose id begins with this, run only the first of its parameters",
    )


@pytest.hookimpl(trylast=True)  # after -m and -k have chosen
def pytest_collection_modifyitems(config, items):
    thinned, kept = tuple(config.getoption("first_case")), {}
    for item in items:
        is_thinned = item.nodeid.startswith(thinned)
        kept.setdefault(item.nodeid.partition("[")[0] if is_thinned else item, item)
    items[:] = kept.values()


def pytest_runtest_setup(item):
    if item.get_closest_marker("linux") and sys.platform != "linux":
        pytest.skip("it needs Linux's signals, permissions, /proc or tools")


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk all the libraries and all the tests


@pytest.fixture(scope="session", autouse=True)
def compiled_cache(tmp_path_factory):
    """Not the user's. Workers have a folder each, and share the run's above them."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    os.environ["CPF_CACHE_DIR"] = str(folder / "compiled")


@pytest.fixture(scope="session")
def data():
    """The public recordings, which are not part of the project."""
    folder = Path(os.environ.get("CPF_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the recordings are absent; set CPF_DATA to their folder")
    return folder.resolve()


@pytest.fixture(params=["float64", "float32"])
def dtype(request):
    return request.param
