"""Writes what the sensor nodes are given into a bag, as they go.

The times are those of the nodes' clocks. So the bag of `kmef run --replay` is in the present,
while its `-o` file is shifted back to the time of the recording.
"""

import contextlib
import functools
import math
import time
import zlib
from pathlib import Path
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from kmef_ros.config.network_file import load_network_file
from kmef_ros.io.names import quoted
from kmef_ros.msg import NodeInput
from kmef_ros.recordings.bags.node_input import BACKGROUND, CLOUD, INPUT, NODE_INPUT
from kmef_ros.recordings.bags.writer import check_bag_output
from kmef_ros.ros.node.input_log import INPUT_QOS
from kmef_ros.ros.parameters import read_parameters
from kmef_ros.ros.processes import RECORDER, choose_sensors
from kmef_ros.ros.settings import RecordSettings
from kmef_ros.ros.topics import NAMESPACE, sensor_topic

_SYNC = 0.25  # s between the waits for the disk
_BACKGROUND_PERIOD = 10.0  # s at the least between two of a sensor's
_LINGER = 3.0  # s for the nodes to end, once a signal has come
_LOOK = 0.05  # s between looks at whether they have
_UNREADABLE = (RuntimeError, ValueError, MemoryError, SystemError)


class RecordNode(Node):
    """The bag appears once the node listens. If it cannot be written, an `InputError` ends it."""

    def __init__(self) -> None:
        super().__init__(RECORDER, namespace=NAMESPACE)
        settings = read_parameters(self, RecordSettings)
        sensors = choose_sensors(load_network_file(settings.config).network, [settings.only])
        check_bag_output(settings.bag)
        from kmef_ros.recordings.bags.journal import Journal  # It needs rosbags.

        self._topics: dict[tuple[str, str], str] = {}
        for name in sensors:
            self._listen(name, INPUT, NodeInput, self._take_input, INPUT_QOS)
            self._listen(name, BACKGROUND, PointCloud2, self._take_background, QoSProfile(depth=1))
        kinds = {INPUT: NODE_INPUT, BACKGROUND: CLOUD}
        self._journal = Journal(
            Path(settings.bag), {topic: kinds[key[1]] for key, topic in self._topics.items()}
        )
        self._next: dict[str, tuple[int, int]] = {}  # each node's `started`, and its `sequence`
        self._backgrounds: dict[str, tuple[float, int]] = {}  # when, and a checksum
        self._sync_at, self._taken = -math.inf, 0
        self.get_logger().info(f"recording to {settings.bag}")

    def tick(self) -> float:
        if time.monotonic() >= self._sync_at:
            self._sync_at = time.monotonic() + _SYNC
            self._journal.sync()
        return self._sync_at - time.monotonic()

    def destroy_node(self) -> None:
        try:
            # A node that could not start is destroyed too.
            if hasattr(self, "_journal") and self._journal.is_open:
                self._outlast_the_nodes()
                self._journal.close()
        finally:
            super().destroy_node()

    def _listen(self, name: str, ending: str, kind: Any, take: Any, qos: QoSProfile) -> None:
        topic, callback = sensor_topic(name, ending), functools.partial(take, name)
        subscription = self.create_subscription(kind, topic, callback, qos, raw=True)
        self._topics[name, ending] = subscription.topic_name

    def _take_input(self, name: str, data: bytes) -> None:
        self._journal.write(self._topics[name, INPUT], time.time_ns(), data)
        self._taken += 1
        with contextlib.suppress(*_UNREADABLE):  # Whoever reads the bag is told of it.
            self._check_order(name, deserialize_message(data, NodeInput))

    def _check_order(self, name: str, message: NodeInput) -> None:
        started, expected = self._next.get(name, (None, 0))
        self._next[name] = message.started, message.sequence + 1
        if started != message.started and message.sequence:
            lack = "its node ran before the recording began"
        elif started == message.started and message.sequence > expected:
            lack = "some of its input is lost, for the recorder lagged or the link was down"
        else:
            return
        self.get_logger().warning(f"sensor {quoted(name)}: {lack}, so a replay may differ")

    def _take_background(self, name: str, data: bytes) -> None:
        """Only one that has changed, and not each of those."""
        written, before = self._backgrounds.get(name, (-math.inf, 0))
        if time.monotonic() < written + _BACKGROUND_PERIOD:
            return
        try:
            checksum = zlib.crc32(deserialize_message(data, PointCloud2).data)
        except _UNREADABLE:
            return
        if checksum != before:
            self._backgrounds[name] = time.monotonic(), checksum
            self._journal.write(self._topics[name, BACKGROUND], time.time_ns(), data)

    def _outlast_the_nodes(self) -> None:
        """Ctrl-C reaches all at once, and the nodes then send the last of their input."""
        topics = [topic for (_, ending), topic in self._topics.items() if ending == INPUT]
        executor, deadline = SingleThreadedExecutor(), time.monotonic() + _LINGER
        executor.add_node(self)
        try:
            while time.monotonic() < deadline:
                is_alone, taken = not any(map(self.count_publishers, topics)), self._taken
                until = time.monotonic() + _LOOK
                while (wait := until - time.monotonic()) > 0:
                    executor.spin_once(timeout_sec=wait)
                if is_alone and taken == self._taken:
                    return
        finally:
            executor.remove_node(self)
            executor.shutdown()


create = RecordNode
