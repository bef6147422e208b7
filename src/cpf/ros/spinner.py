"""The node's loop, which keeps the frequent messages away from rclpy's executor.

That executor builds a wait set of everything in Python for each message, which costs several times
what a filter's update does, and /tf and /clock come hundreds of times a second. The events executor
is quicker, but its queue has no bound. So this waits as `rclpy.wait_for_message` does.
"""

from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rosgraph_msgs.msg import Clock


class Spinner:
    """Takes raw subscriptions and the clock itself, and leaves all else to the executor."""

    def __init__(self, node: Any) -> None:
        self._node, self._executor = node, SingleThreadedExecutor()
        self._executor.add_node(node)
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self, seconds: float) -> None:
        """Gives each subscription one turn, so that a flood on one starves no other."""
        node = self._node
        subscriptions, timers, services = map(
            list, (node.subscriptions, node.timers, node.services)
        )
        sizes = len(subscriptions), 0, len(timers), 0, len(services), 0
        if sizes != self._sizes:
            self._sizes = sizes
            self._wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
        waits = self._wait_set
        waits.clear_entities()
        for subscription in subscriptions:
            waits.add_subscription(subscription.handle)
        for timer in timers:
            waits.add_timer(timer.handle)
        for service in services:
            waits.add_service(service.handle)
        waits.wait(round(seconds * 1e9))

        ready, has_other_work = waits.get_ready_entities("subscription"), False
        try:
            for one in subscriptions:
                if one.handle.pointer not in ready:
                    continue
                if not (one.raw or one.msg_type is Clock):
                    has_other_work = True
                elif taken := one.handle.take_message(one.msg_type, one.raw):
                    one.callback(taken[0])
        finally:
            if has_other_work or any(map(waits.get_ready_entities, ("timer", "service"))):
                self._executor.spin_once(timeout_sec=0)
