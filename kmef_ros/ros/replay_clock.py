"""/clock for a replay whose nodes follow simulated time, where nothing else publishes it."""

import time

from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

_DISCOVERY = 3.0  # s in which another publisher is given the time to be found
_LOOK = 0.25  # s between looks for one


class ReplayClock:
    """Publishes the computer's time, and gives way for good to a simulator or a bag.

    Of several replays only the first by name publishes, so that the time never runs back.
    """

    def __init__(self, node: Node, interval: float) -> None:
        self._node, self._interval = node, interval
        self._publisher = node.create_publisher(Clock, "/clock", 1)
        self._look_at, self._due = time.monotonic() + _DISCOVERY, 0.0
        self._is_first = self._has_yielded = False

    def tick(self) -> float:
        """Does what is due, and gives the seconds until more is."""
        now = time.monotonic()
        if now >= self._look_at and not self._has_yielded:
            self._look_at = now + _LOOK
            self._look()
        if not self._is_first:
            return _LOOK
        if now >= self._due:
            self._due = now + self._interval
            self._publisher.publish(Clock(clock=Time(nanoseconds=time.time_ns()).to_msg()))
        return self._due - now

    def _look(self) -> None:
        node, was_first = self._node, self._is_first
        found = node.get_publishers_info_by_topic(self._publisher.topic_name)
        # DDS tells of a publisher before it tells whose it is.
        named = [each for each in found if not each.node_name.startswith("_NODE_NAME_UNKNOWN")]
        self._has_yielded = any(each.node_name != node.get_name() for each in named)
        is_before = any(each.node_namespace < node.get_namespace() for each in named)
        self._is_first = not (self._has_yielded or is_before or len(named) < len(found))
        if self._has_yielded:
            node.get_logger().info("another node publishes /clock, so the replay follows it")
        elif self._is_first and not was_first:
            node.get_logger().info("nothing else publishes /clock, so the replay does")
