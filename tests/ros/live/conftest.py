"""These tests run the node under real rclpy and DDS: `make test-ros`."""

import itertools

import pytest

from support.robots import halls
from support.robots.ros_driver import Driver, start_ros

_NUMBERS = itertools.count(1)


@pytest.fixture(scope="session", autouse=True)
def ros():
    start_ros()


@pytest.fixture
def launch(tmp_path):
    """Starts nodes. None of them may meet an exception that nothing was written to handle."""
    drivers = []

    def launch(*arguments, namespace=None, **parameters):
        namespace = namespace or f"robot{next(_NUMBERS)}"
        drivers.append(Driver(tmp_path, namespace, *arguments, **parameters))
        return drivers[-1]

    yield launch
    for driver in drivers:
        driver.close()
    for driver in drivers:
        assert "Traceback" not in driver.log
        assert driver.process.returncode == 0, driver.log


@pytest.fixture(scope="session")
def lap():
    """Scans 0.1 m apart, and their true poses."""
    run, truth = halls.drive(halls.route(halls.LAP[:2], 1), halls.plan(), halls.HALL + halls.BOXES)
    return run.scans, truth


@pytest.fixture
def running(launch, lap):
    """Gives a driver whose node is active, and tracks the robot at the start of the lap."""

    def running(*arguments, has_bond=True, **parameters):
        driver = launch(*arguments, **parameters)
        driver.build_robot(halls.plan())
        driver.bring_up(has_bond)
        driver.set_initial_pose(lap[1][0], lap[0][0])
        return driver

    return running
