import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from cpf.io.geometry import blend, compose, inverse, planar_pose, rigid_transform, uprightness


def matrix(transform):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(transform[3:]).as_matrix(), transform[:3]
    return result


def test_rigid_motions_are_scipys():
    random = np.random.default_rng(0)
    for _ in range(100):
        one, other = (rigid_transform(random.normal(size=7)) for _ in range(2))
        np.testing.assert_allclose(
            matrix(compose(one, other)), matrix(one) @ matrix(other), atol=1e-13
        )
        np.testing.assert_allclose(matrix(inverse(one)), np.linalg.inv(matrix(one)), atol=1e-13)
        between = blend(one, other, 0.3)
        turn = Slerp([0, 1], Rotation.from_quat([one[3:], other[3:]]))(0.3)
        np.testing.assert_allclose(matrix(between)[:3, :3], turn.as_matrix(), atol=1e-13)
        np.testing.assert_allclose(between[:3], np.average([one[:3], other[:3]], 0, [7, 3]))
        yaw = Rotation.from_quat(one[3:]).as_euler("ZYX")[0]
        np.testing.assert_allclose(
            [planar_pose(one)[2], uprightness(one)], [yaw, matrix(one)[2, 2]]
        )
