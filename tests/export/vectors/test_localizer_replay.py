import numpy as np
import pytest

import cpf
from cpf.export import compare, record_vectors
from support import firmware
from support.robots import rooms
from support.robots.exported_localizer import as_scans

M4F = pytest.param(firmware.CORTEX_M4F, marks=pytest.mark.targets)


@pytest.mark.parametrize("target", [firmware.HOST, M4F], ids=["host", "cortex-m4f"])
def test_a_one_bit_fault_in_the_localizer_is_caught_and_located(tmp_path, target):
    drive = rooms.drive(12)
    localizer = drive.localizer(1, min_particles=40, max_particles=300, max_beams=20)
    localizer.set_pose(drive.truth[0])
    vectors = record_vectors(localizer, scans=as_scans(drive))
    assert len(np.unique(vectors["count"])) > 1
    cpf.export_c(localizer, tmp_path, "robot", scans=as_scans(drive))

    def trace():
        done = firmware.run(tmp_path, target, flags=["-DCPF_TRACE"], check=False)
        (tmp_path / "log").write_text(done.stdout)
        return done.returncode, compare(vectors, tmp_path / "log")

    status, result = trace()
    assert (status, result.difference, len(result.steps)) == (0, None, 13)
    assert result.stages == vectors.stages

    source, line = tmp_path / "robot.c", "    f->scan_was_used = (outcome"
    fault = """
        static int calls;
        const cpf_lidar_cloud cloud = cpf_cloud_at(lidar, 0, call.state.count);
        cpf_real *yaw = cpf_column(&cloud, 2) + 21;
        *yaw = cpf_from_bits(cpf_to_bits(*yaw) ^ (++calls == 5));
    """
    source.write_text(source.read_text().replace(line, f"    {fault.strip()}\n{line}"))
    status, result = trace()
    found = result.difference
    assert (status, found.step, found.stage, found.particle) == (1, 5, "particles", 21)


def test_scans_and_measurements_are_not_mixed_up():
    with pytest.raises(TypeError, match="from scans= alone"):
        record_vectors(cpf.localization.Localizer(rooms.building()), [1.0])
    with pytest.raises(TypeError, match="for a localizer"):
        record_vectors(cpf.KalmanFilter(cpf.catalog.local_level()), scans=[])
