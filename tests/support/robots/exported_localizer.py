"""Runs an exported localizer on the emulated Cortex-M4F."""

import numpy as np

import cpf
from cpf.io import Scan
from support import firmware

_MAIN = r"""
    #define main selftest
    #include "main.c"
    #undef main
    #include "meter.h"
    int main(void) {
        float pose[3];
        int status = start();
        printf("struct %d\n", (int)sizeof filter);
        for (long t = 0; t < (long)(sizeof steps / sizeof *steps); t++) {
            METER(status |= replay(t));
            status |= digest() != steps[t].digest;
            robot_pose(&filter, pose);
            printf("pose %ld %ld\n", (long)(1000 * pose[0]), (long)(1000 * pose[1]));
        }
        meter_report();
        return status;
    }
"""


def as_scans(recording):
    geometry = {"range_min": 0.0, **recording.geometry}
    mount = {"laser_pose": recording.mount[:3], "upside_down": recording.mount[3]}
    pairs = zip(recording.odometry, recording.ranges, strict=True)
    return [Scan(0, odometry, ranges, **geometry, **mount) for odometry, ranges in pairs]


def measure_on_cortex_m(recording, folder):
    """Bytes of memory, instructions per update, and the error of the poses that the target gave."""
    localizer = recording.localizer(1, min_particles=500, max_particles=500)
    localizer.set_pose(recording.truth[0])
    cpf.export_c(localizer, folder, "robot", scans=as_scans(recording))
    output = firmware.run_metered(folder, _MAIN)
    printed = {}
    for word, *numbers in map(str.split, output.splitlines()):
        printed.setdefault(word, []).append(list(map(int, numbers)))
    errors = np.hypot(*(np.array(printed["pose"]) / 1000 - recording.truth[:, :2]).T)
    tables = sum(table.nbytes for table in localizer._plan.tables.values())
    return {
        "code": firmware.flash_size(folder) - tables,
        "map": tables,
        "struct": printed["struct"][0][0],
        **firmware.Cost(*printed["meter"][0])._asdict(),
        "rmse": float(np.sqrt(np.mean(errors**2))),
    }
