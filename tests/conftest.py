import os
from pathlib import Path

import pytest
from hypothesis import settings

collect_ignore = ["ros/live"]  # they need ROS; `make test-ros` names their folder

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
