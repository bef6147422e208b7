"""The node's outgoing topics."""

import importlib
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from numpy.typing import NDArray
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from cpf.io.geometry import Transform
from cpf.io.ros.tf import Link
from cpf.localization.localizer import Localizer
from cpf.ros import wire
from cpf.ros.log import Log
from cpf.ros.tracker import Tracker

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TF_QOS = QoSProfile(depth=100)


def optional_type(module: str, name: str, loss: str, log: Log) -> Any:
    """A message or service type, or None with a warning of what is lost without it."""
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        log.warn("missing", f"{module.replace('.', '/')}/{name} is not installed, so {loss}.")
        return None


class Publishers:
    def __init__(self, node: Any, log: Log) -> None:
        self._node = node
        self._all: list[Any] = []
        self._tf = self._create(TFMessage, "/tf", TF_QOS)
        self._pose = self._create(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self._status = self._create(String, "amcl_status", LATCHED)
        self._last_status = ""
        self._poses = self._create(PoseArray, "particle_poses", qos_profile_sensor_data)
        cloud = optional_type("nav2_msgs.msg", "ParticleCloud", "there is no particle_cloud", log)
        self._cloud = cloud and self._create(cloud, "particle_cloud", qos_profile_sensor_data)
        report = optional_type(
            "diagnostic_msgs.msg", "DiagnosticArray", "there are no /diagnostics", log
        )
        self._diagnostics = report and self._create(report, "/diagnostics", QoSProfile(depth=1))

    def _create(self, kind: Any, topic: str, qos: QoSProfile) -> Any:
        self._all.append(self._node.create_publisher(kind, topic, qos))
        return self._all[-1]

    def destroy(self) -> None:
        while self._all:
            self._node.destroy_publisher(self._all.pop())

    def transform(self, link: Link) -> None:
        self._tf.publish(wire.write_link(link))

    def pose(self, stamp: int, frame: str, pose: Transform, cov: NDArray[np.float64]) -> None:
        self._pose.publish(wire.write_pose(stamp, frame, pose, cov))

    def cloud(self, stamp: int, frame: str, localizer: Localizer) -> None:
        if self._cloud and self._cloud.get_subscription_count():
            self._cloud.publish(
                wire.write_cloud(stamp, frame, localizer.particles, localizer.weights)
            )
        if self._poses.get_subscription_count():
            self._poses.publish(wire.write_cloud(stamp, frame, localizer.particles, None))

    def status(self, status: str) -> None:
        if status != self._last_status:
            self._last_status = status
            self._status.publish(String(data=status))

    def diagnostics(self, tracker: Tracker) -> None:
        if not self._diagnostics:
            return
        from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

        (status, obstacle), localizer = tracker.health(), tracker.localizer
        values: dict[str, object] = {
            "status": status,
            "models": tracker.configuration.models,
            "scans": tracker.n_scans,
            "scans dropped": tracker.n_dropped,
        }
        if localizer and localizer.initialized:
            deviations = np.sqrt(np.maximum(localizer.cov.diagonal(), 0))
            values |= {"particles": localizer.n_particles, "fit": f"{localizer.fit:.2f}"}
            values |= {
                f"std {n}": f"{v:.3f}" for n, v in zip(("x", "y", "yaw"), deviations, strict=True)
            }
        levels = {"tracking": DiagnosticStatus.OK, "lost": DiagnosticStatus.ERROR}
        entry = DiagnosticStatus(
            level=levels.get(obstacle or status, DiagnosticStatus.WARN),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: localization",
            hardware_id="none",
            message=f"{status}: {obstacle}" if obstacle else status,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[entry])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(report)
