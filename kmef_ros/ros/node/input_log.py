"""Tells a recorder what a sensor node has been given."""

import array
import contextlib
import json
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from kmef_ros.models.arrival import HEARD, START
from kmef_ros.models.scan import Scan
from kmef_ros.msg import NodeInput, RecordedOperation, RecordedScan
from kmef_ros.network.message import Message
from kmef_ros.recordings.bags.node_input import INPUT, scan_fields
from kmef_ros.ros.disposable import disposable_publisher, dispose
from kmef_ros.ros.topics import sensor_topic

# DDS keeps the latest minute for a recorder that lags, and overwrites it rather than wait.
INPUT_QOS = QoSProfile(depth=300, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_INTERVAL = 0.2  # s between messages
_BATCH, _CATCHING_UP = 100, 0.01  # the scans in one, and the s between those of a backlog
_DISCOVERY = 60.0  # s for which a node keeps all, from its start or from when it was last heard
_MOST_HELD = 2_000_000  # numbers, counting a scan as `_OVERHEAD` more than its values
_OVERHEAD = 100
_FAREWELL = 0.5  # s for the last message to be acknowledged


class InputLog:
    """Publishes `<sensor>/input`. Nothing is converted until somebody subscribes.

    Call `flush` after every tick, and `close` before the node is destroyed, or else the recording
    lacks the last fraction of a second. Input that is let go unheard skips a `sequence` number.
    """

    def __init__(self, node: Node, name: str, started: int) -> None:
        self._node, self._name, self._started = node, name, started
        self._publisher = self._new_publisher()
        self._scans: deque[tuple[Scan, float, int]] = deque()
        self._operations: list[RecordedOperation] = []
        self._sequence = self._held = 0
        self._due, self._hold_until = -math.inf, math.inf
        self._heard: set[str] = set()
        self._has_begun = self._has_skipped = False

    def add_scan(self, scan: Scan, now: float, step: int) -> None:
        """`step` is the latest that the tracker has opened."""
        self._scans.append((scan, now, step))
        self._held += scan.values.size + _OVERHEAD

    def add_operation(self, kind: str, arguments: Mapping[str, Any], now: float, step: int) -> None:
        text = json.dumps(dict(arguments))
        self._operations.append(
            RecordedOperation(arrival=float(now), step=step, kind=kind, arguments=text)
        )

    def add_message(self, message: Message, now: float) -> None:
        """Only the first of each neighbour is kept, which tells when DDS had linked the two."""
        if now and message.sender not in self._heard:
            self._heard.add(message.sender)
            self.add_operation(HEARD, {"sender": message.sender, "step": message.step}, now, 0)

    def flush(self, monotonic_now: float, now: float) -> None:
        """The first `now` is the node's start. A simulated clock reads 0 until it runs."""
        if now and not self._has_begun:
            self._has_begun, self._hold_until = True, monotonic_now + _DISCOVERY
            self.add_operation(START, {}, now, 0)
        if monotonic_now < self._due:
            return
        self._due = monotonic_now + _INTERVAL
        if not (self._scans or self._operations):
            return
        if self._publisher.get_subscription_count():
            self._send()
            if self._scans:
                self._due = monotonic_now + _CATCHING_UP
            self._hold_until = monotonic_now + _DISCOVERY
        elif monotonic_now > self._hold_until or self._held > _MOST_HELD:
            self._let_go()

    def close(self) -> None:
        """Sends what is left."""
        if self._publisher.get_subscription_count():
            while self._scans or self._operations:
                self._send()
            with contextlib.suppress(RuntimeError):  # Not every middleware can tell.
                self._publisher.wait_for_all_acked(Duration(seconds=_FAREWELL))

    def _let_go(self) -> None:
        """With what DDS keeps, or a later recorder would get that piece of an earlier time."""
        if self._sequence and not self._has_skipped:
            dispose(self._node, self._publisher)
            self._publisher = self._new_publisher()
        self._scans.clear()
        self._operations.clear()
        self._held, self._hold_until, self._has_skipped = 0, -math.inf, True

    def _new_publisher(self) -> Any:
        return disposable_publisher(
            self._node, NodeInput, sensor_topic(self._name, INPUT), INPUT_QOS
        )

    def _send(self) -> None:
        count = min(len(self._scans), _BATCH + len(self._scans) // 50)
        batch = [self._scans.popleft() for _ in range(count)]
        self._held -= sum(scan.values.size + _OVERHEAD for scan, _, _ in batch)
        self._sequence += self._has_skipped
        message = NodeInput(
            node=self._name,
            started=self._started,
            sequence=self._sequence,
            scans=[_recorded(*each) for each in batch],
            operations=self._operations,
        )
        self._publisher.publish(message)
        self._sequence, self._operations, self._has_skipped = self._sequence + 1, [], False


def _recorded(scan: Scan, now: float, step: int) -> RecordedScan:
    fields = {
        name: array.array("d", value.tobytes()) if isinstance(value, np.ndarray) else value
        for name, value in scan_fields(scan, now, step).items()
    }
    return RecordedScan(**fields)
