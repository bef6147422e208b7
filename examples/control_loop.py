"""A live control loop: a robot that starts lost steers around a room by its localizer alone.

`Robot` is simulated. For a real one, keep `run` and replace its three methods.
"""

import math

import numpy as np

from cpf.localization import Localizer, Mount, OccupancyGrid

PERIOD, RESOLUTION = 0.1, 0.05
LASER = {"angle_min": -2.0, "angle_increment": 4 / 119, "range_max": 10.0}
MOUNT = Mount(x=0.15)
GOALS = [(6.5, 1.5), (6.5, 3.0), (2.0, 3.0), (1.5, 1.5)]


def room() -> OccupancyGrid:
    walls = np.pad(np.zeros((118, 158), bool), 1, constant_values=True)  # 8 m x 6 m
    walls[80:, 100:] = walls[90:100, 30:40] = walls[:12, 70:76] = True
    return OccupancyGrid(walls, RESOLUTION)


class Robot:
    def __init__(self, grid: OccupancyGrid) -> None:
        self.walls, self.random = grid.cells > 0, np.random.default_rng(0)
        self.truth, self.reckoned = np.array([2.0, 2.0, 1.0]), np.zeros(3)

    def odometry(self) -> np.ndarray:
        return self.reckoned

    def scan(self) -> np.ndarray:
        x, y, yaw = self.truth
        laser = complex(x, y) + MOUNT.x * np.exp(1j * yaw)
        angles = yaw + LASER["angle_min"] + LASER["angle_increment"] * np.arange(120)
        reaches = np.arange(0, LASER["range_max"], RESOLUTION / 2)
        points = (laser + np.outer(np.exp(1j * angles), reaches)) / RESOLUTION
        hits = self.walls[
            points.imag.clip(0, 119).astype(int), points.real.clip(0, 159).astype(int)
        ]
        return reaches[hits.argmax(axis=1)] + self.random.normal(0, 0.01, 120)

    def drive(self, speed: float, turn_rate: float) -> None:
        for pose, slip in (self.reckoned, (1, 1)), (self.truth, self.random.normal(0.9, 0.1, 2)):
            distance, turn = PERIOD * speed * slip[0], PERIOD * turn_rate * slip[1]
            pose += distance * math.cos(pose[2]), distance * math.sin(pose[2]), turn


def run(robot: Robot, localizer: Localizer, goal: tuple[float, float]) -> None:
    for _ in range(600):
        localizer.update(robot.odometry(), robot.scan(), **LASER)
        x, y, yaw = localizer.pose
        distance = math.dist(goal, (x, y))
        if localizer.status != "tracking":
            robot.drive(0, 0.8)  # unsure, so look around
        elif distance < 0.1:
            return
        else:
            bearing = math.remainder(math.atan2(goal[1] - y, goal[0] - x) - yaw, math.tau)
            robot.drive(min(distance, 0.6) * max(math.cos(bearing), 0), 2 * bearing)
    raise TimeoutError(f"did not reach {goal} in a minute")


def main() -> list[float]:
    grid = room()
    robot, localizer = Robot(grid), Localizer(grid, mount=MOUNT, seed=1)
    localizer.relocalize()
    misses = []
    for goal in GOALS:
        run(robot, localizer, goal)
        misses.append(math.dist(goal, robot.truth[:2]))
        print(f"stopped {misses[-1]:.2f} m from {goal}")
    return misses


if __name__ == "__main__":
    main()
