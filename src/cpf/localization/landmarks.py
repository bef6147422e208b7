"""Measurements of known landmarks, for a `cpf.Model` whose state starts with (x, y, yaw)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpf.core.validation import as_finite, as_floats, check_real
from cpf.localization.poses import as_mount
from cpf.model import Normal, Sensor


class RangeBearing(Sensor):
    """The range and bearing of each of a set of landmarks, as a model's ``observation``.

    ``y`` is (range 0, bearing 0, range 1, bearing 1, ...), with NaN for what was not seen.

    Parameters
    ----------
    landmarks : array_like, shape (L, 2) or (2,)
        Their positions in the map frame.
    range_std, bearing_std : float
        In metres and radians.
    mount : Mount or (x, y, yaw)
        Where the sensor is, in the frame of the robot's base.
    """

    def __init__(
        self,
        landmarks: ArrayLike,
        *,
        range_std: float,
        bearing_std: float,
        mount: Any = (0.0, 0.0, 0.0),
    ) -> None:
        places = np.atleast_2d(as_floats(landmarks, "landmarks"))
        if places.ndim != 2 or places.shape[1] != 2 or len(places) == 0:
            raise ValueError(f"landmarks must have shape (L, 2), not {places.shape}")
        self._places = as_finite(places, "landmarks", np.float64)
        self._std = [
            check_real(range_std, "range_std", 1e-12),
            check_real(bearing_std, "bearing_std", 1e-12),
        ]
        self._mount = as_mount(mount)
        super().__init__(self._observe, angles=range(1, 2 * len(places), 2))

    def _observe(self, x: Any) -> Normal:
        mount, cos, sin = self._mount, np.cos(x[2]), np.sin(x[2])
        east = self._places[:, 0] - (x[0] + cos * mount.x - sin * mount.y)
        north = self._places[:, 1] - (x[1] + sin * mount.x + cos * mount.y)
        bearings = (np.arctan2(north, east) - (x[2] + mount.yaw)) * (-1 if mount.upside_down else 1)
        pairs = zip(np.hypot(east, north), bearings, strict=True)
        return Normal([entry for pair in pairs for entry in pair], std=self._std * len(east))
