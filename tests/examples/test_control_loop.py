import runpy
from pathlib import Path


def test_the_robot_reaches_each_goal():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/control_loop.py"))
    misses = example["main"]()
    assert len(misses) == 4
    assert max(misses) < 0.2
