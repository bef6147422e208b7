"""Times cpf's localizer as amcl_localizer.py does ``amcl``."""

import json
import sys
import time

import numpy as np

from cpf.localization import Localizer, OccupancyGrid

PASSES = 2  # the first only warms up


def main(path):
    drive = dict(np.load(path))
    count, geometry = int(drive["particles"]), json.loads(drive["geometry"].item())
    grid = OccupancyGrid(drive["cells"], float(drive["resolution"]), tuple(drive["origin"]))
    localizer = Localizer(
        grid, min_particles=count, max_particles=count, max_beams=int(drive["beams"]), seed=1
    )
    seconds, poses = np.zeros((PASSES, len(drive["ranges"]))), np.zeros_like(drive["odometry"])
    for times in seconds:
        localizer.reset()
        localizer.set_pose(drive["start"], std=drive["std"])
        for i, (odometry, ranges) in enumerate(
            zip(drive["odometry"], drive["ranges"], strict=True)
        ):
            start = time.thread_time()
            localizer.update(odometry, ranges, **geometry, force=True)
            pose = localizer.pose
            times[i], poses[i] = time.thread_time() - start, pose
    print(json.dumps({"seconds": seconds[-1].tolist(), "poses": poses.tolist()}))


if __name__ == "__main__":
    main(sys.argv[1])
