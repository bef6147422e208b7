"""The topics, services and chores that exist from configure to cleanup."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from cpf.ros import saved_pose, wire
from cpf.ros.configuration import Configuration
from cpf.ros.log import Log
from cpf.ros.publishers import LATCHED, TF_QOS, Publishers, optional_type
from cpf.ros.starts import Start
from cpf.ros.tracker import Tracker

_TICK, _DIAGNOSTICS_PERIOD = 0.2, 1.0  # seconds
_SAFE_TO_SAVE = 0.5**2  # the variance of a position, beyond which an older one is the better guess
_TF_STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_INITIAL_POSE_QOS = QoSProfile(depth=10)  # reliable, so that a pose that is sent once arrives


class Session:
    def __init__(
        self, node: Any, configuration: Configuration, log: Log, start: Start | None
    ) -> None:
        self._node, self._log, clock = node, log, node.get_clock()
        self._publishers = Publishers(node, log)
        self.tracker = Tracker(
            configuration, self._publishers, log, lambda: clock.now().nanoseconds, start
        )
        self._saver = saved_pose.PoseSaver(log)
        self._last_times = {"diagnostics": 0.0, "saving": 0.0}
        subscribe, tracker = node.create_subscription, self.tracker
        self._subscriptions = {
            "/tf": subscribe(TFMessage, "/tf", self._on_tf, TF_QOS, raw=True),
            "/tf_static": subscribe(
                TFMessage, "/tf_static", self._on_tf_static, _TF_STATIC_QOS, raw=True
            ),
            "start": subscribe(
                PoseWithCovarianceStamped, "initialpose", tracker.on_initial_pose, _INITIAL_POSE_QOS
            ),
        }
        self._services = [
            self._serve(
                Empty, "reinitialize_global_localization", lambda _: tracker.start_from(Start())
            ),
            self._serve(Empty, "request_nomotion_update", lambda _: tracker.force_update()),
        ]
        loss = "there is no set_initial_pose service"
        if kind := optional_type("nav2_msgs.srv", "SetInitialPose", loss, log):
            self._services.append(
                self._serve(kind, "set_initial_pose", lambda r: tracker.on_initial_pose(r.pose))
            )
        # On the wall's clock, so that a map is taken up while a simulation is paused.
        self._timer = node.create_timer(
            _TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        try:
            self._subscribe(None, configuration)
        except ValueError:
            self.close()
            raise

    def activate(self) -> None:
        tracker, wanted = self.tracker, self.tracker.configuration
        if wanted.initial_pose:
            x, y, yaw = wanted.initial_pose.pose
            tracker.start_from(Start((x, y, yaw), np.zeros((3, 3))))
        elif wanted.starts_at_saved_pose and not tracker.resumption():
            tracker.start_from(
                Start(saved_pose.read_pose(self._saved_pose_path(), wanted.global_frame))
            )
        tracker.activate()

    def deactivate(self) -> None:
        self._saver.finish()
        self._save_pose()
        self._saver.finish()
        self.tracker.deactivate()
        self._publishers.status(self.tracker.health().status)

    def reconfigure(self, configuration: Configuration) -> None:
        self._subscribe(self.tracker.configuration, configuration)
        self.tracker.reconfigure(configuration)

    def close(self) -> None:
        self._node.destroy_timer(self._timer)
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)
        for service in self._services:
            self._node.destroy_service(service)
        self._publishers.destroy()

    def _subscribe(self, old: Configuration | None, new: Configuration) -> None:
        """The topics that parameters name. ROS may refuse one, as when it has another type."""
        for role, kind, callback, qos in (
            ("scan_topic", LaserScan, self._on_scan, qos_profile_sensor_data),
            ("map_topic", OccupancyGrid, self.tracker.on_map, LATCHED),
        ):
            topic = getattr(new, role)
            if old and getattr(old, role) == topic:
                continue
            try:
                made = self._node.create_subscription(
                    kind, topic, callback, qos, raw=kind is LaserScan
                )
            except Exception as error:
                raise ValueError(f"{role} cannot be {topic!r}: {error}") from None
            if role in self._subscriptions:
                self._node.destroy_subscription(self._subscriptions[role])
            self._subscriptions[role] = made

    def _serve(self, kind: Any, name: str, act: Callable[[Any], None]) -> Any:
        def answer(request: Any, response: Any) -> Any:
            act(request)
            return response

        return self._node.create_service(kind, name, answer)

    def _on_scan(self, data: bytes) -> None:
        try:
            message = wire.read_scan(data)
        except ValueError as error:
            self._log.warn("scan", f"A scan is dropped: {error}.")
            return
        self.tracker.on_scan(message)
        self._tell_status()

    def _on_tf(self, data: bytes) -> None:
        self._take_links(data, is_static=False)

    def _on_tf_static(self, data: bytes) -> None:
        self._take_links(data, is_static=True)

    def _take_links(self, data: bytes, *, is_static: bool) -> None:
        try:
            links = wire.read_links(data)
        except ValueError as error:
            self._log.warn("tf", f"A tf message is dropped: {error}.")
            return
        n_scans = self.tracker.n_scans
        self.tracker.on_links(links, is_static=is_static)
        if self.tracker.n_scans != n_scans:
            self._tell_status()

    def _tell_status(self) -> None:
        if self.tracker.is_active:
            self._publishers.status(self.tracker.health().status)

    def _tick(self) -> None:
        self.tracker.poll()
        self._tell_status()
        if self._is_due("diagnostics", 1 / _DIAGNOSTICS_PERIOD):
            self._publishers.diagnostics(self.tracker)
        if self.tracker.is_active and self._is_due(
            "saving", self.tracker.configuration.save_pose_rate
        ):
            self._save_pose()

    def _is_due(self, chore: str, rate: float) -> bool:
        now = time.monotonic()
        if (now - self._last_times[chore] + _TICK / 2) * rate < 1:
            return False
        self._last_times[chore] = now
        return True

    def _saved_pose_path(self) -> Path:
        given = self.tracker.configuration.saved_pose_path
        return (
            Path(given).expanduser()
            if given
            else saved_pose.default_path(self._node.get_fully_qualified_name())
        )

    def _save_pose(self) -> None:
        wanted, last = self.tracker.configuration, self.tracker.estimate()
        if wanted.save_pose_rate > 0 and last and self.tracker.health().status != "lost":
            assert last.pose and last.cov is not None and last.odometry
            if last.cov.diagonal()[:2].max() < _SAFE_TO_SAVE:
                self._saver.save(
                    self._saved_pose_path(), wanted.global_frame, last.odometry[0], last.pose
                )
