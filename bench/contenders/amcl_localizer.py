"""Times PyPI's ``amcl`` on a drive that localizer_speed.py has saved. Runs in the peer's own
environment, and prints the seconds and the pose of each update as JSON."""

import json
import sys
import time

import amcl
import numpy as np


def main(path: str) -> None:
    drive = np.load(path)
    count, range_max = int(drive["particles"]), float(drive["range_max"])
    localizer = amcl.AMCL(
        min_particles=count,
        max_particles=count,
        alpha_slow=0.0,
        alpha_fast=0.0,
        motion_params=amcl.MotionParameters(*[float(drive["alpha"])] * 5),
        laser_params=amcl.LaserParameters(0.5, 0.05, 0.05, 0.5, 0.2, 0.1, 0.0, int(drive["beams"])),
        robot_model_type="differential",
    )
    cells, resolution = drive["cells"].tolist(), float(drive["resolution"])
    localizer.set_map(amcl.create_occupancy_grid_from_list(cells, resolution, *drive["origin"][:2]))
    localizer.set_laser_pose(amcl.Vector3D(0.0, 0.0, 0.0))
    spread = amcl.Matrix3D()
    spread.from_list(np.diag(drive["std"] ** 2).tolist())
    localizer.set_initial_pose(amcl.Vector3D(*drive["start"]), spread)

    seconds, poses = [], []
    for odometry, ranges in zip(drive["odometry"], drive["ranges"], strict=True):
        # Building the peer's own objects is not charged to it.
        rays = np.column_stack([np.minimum(ranges, range_max), drive["angles"]]).tolist()
        scan, where = amcl.create_laser_scan_from_list(rays, range_max), amcl.Vector3D(*odometry)
        start = time.thread_time()
        localizer.update(scan, where)
        pose = localizer.get_pose_mean()
        seconds.append(time.thread_time() - start)
        poses.append([pose.x, pose.y, pose.theta])
    print(json.dumps({"seconds": seconds, "poses": poses}))


if __name__ == "__main__":
    main(sys.argv[1])
