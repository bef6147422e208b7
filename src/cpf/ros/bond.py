"""The heartbeat by which nav2's lifecycle manager knows that the node lives."""

import threading
import uuid
from typing import Any

from rclpy.qos import QoSProfile

_TIMEOUT = 4.0  # seconds; the manager does not read it
_SHORTEST_PERIOD = 0.01


class Bond:
    """It beats on its own thread and the wall's clock, whatever keeps the node busy or paused.

    It does not listen: nav2's nodes ignore the manager's silence, and the topic is a busy one.
    """

    def __init__(self, node: Any, status_type: Any) -> None:
        self._node, self._status_type = node, status_type
        self._publisher = node.create_publisher(status_type, "bond", QoSProfile(depth=5))
        self._beating: tuple[threading.Thread, threading.Event] | None = None
        self.period = 0.0

    def start(self) -> None:
        """A period of 0 or less means no bond."""
        if self.period > 0 and not self._beating:
            stopped = threading.Event()
            thread = threading.Thread(target=self._beat, args=(stopped,), name="bond", daemon=True)
            self._beating = thread, stopped
            thread.start()

    def stop(self) -> None:
        if self._beating:
            (thread, stopped), self._beating = self._beating, None
            stopped.set()
            thread.join()

    def _beat(self, stopped: threading.Event) -> None:
        status = self._status_type(
            id=self._node.get_name(), instance_id=str(uuid.uuid4()), heartbeat_timeout=_TIMEOUT
        )
        status.active = True
        while True:
            status.header.stamp = self._node.get_clock().now().to_msg()
            status.heartbeat_period = period = max(self.period, _SHORTEST_PERIOD)
            self._publisher.publish(status)
            if not status.active:
                return
            status.active = not stopped.wait(period)
