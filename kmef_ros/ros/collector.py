"""Collects the tracks that nodes publish."""

import contextlib
import functools
import math
from collections.abc import Collection, Sequence

from rclpy.node import Node

from kmef_ros.errors import InputError
from kmef_ros.io.names import topic_name
from kmef_ros.msg import TrackedObjects
from kmef_ros.recordings.tables.estimates import EstimateRow
from kmef_ros.ros import wire
from kmef_ros.ros.loop import seconds
from kmef_ros.ros.topics import sensor_topic
from kmef_ros.settings.network import Network

_PATIENCE = 0.5  # s


class Collector:
    """Keeps each node's rows for each step, or with `all_nodes` off one node's: the first
    sensor's, or else the next one's. If time loops, the last pass is kept.

    With `targets: one` a node's only row is that of the track which it follows.
    """

    def __init__(
        self, node: Node, network: Network, sensors: Sequence[str], all_nodes: bool
    ) -> None:
        self.latest: dict[str, int] = {}  # the last step of each node that is listened to
        self._node, self._period, self._many = node, network.period, network.targets == "many"
        self._sensors, self._all_nodes = sensors, all_nodes
        self._steps: dict[int, dict[int, list[EstimateRow]]] = {}
        self._has_rows = False
        self._heard_at = math.inf
        # A second node from the start, so that the death of one costs no step.
        for _ in sensors if all_nodes else sensors[:2]:
            self._listen_to_another()

    def watch(self, running: Collection[str]) -> None:
        """Listen to one more node if those so far have ended or fallen silent.

        Not to all from the start, since a track costs a node a millisecond to publish.
        """
        silent = seconds(self._node) - self._heard_at > _PATIENCE + 2 * self._period
        gone = not any(topic_name(name) in running for name in self.latest)
        if (silent or gone) and len(self.latest) < len(self._sensors):
            self._heard_at = seconds(self._node) if silent else self._heard_at
            self._listen_to_another()

    def rows(self, shift: int = 0, within: range | None = None) -> list[EstimateRow]:
        """In time order, moved back by `shift` steps, and then only the steps `within`."""
        return [
            row._replace(t=(step - shift) * self._period)
            for step, by_rank in sorted(self._steps.items())
            if within is None or step - shift in within
            for _, rows in sorted(by_rank.items())
            for row in rows
        ]

    def missed(self, steps: range) -> int:
        """How many of these steps no node has published, with tracks or without."""
        return sum(step not in self._steps for step in steps)

    def _listen_to_another(self) -> None:
        rank = len(self.latest)
        name = self._sensors[rank]
        self.latest[name] = 0
        receive = functools.partial(self._receive, rank)
        self._node.create_subscription(TrackedObjects, sensor_topic(name, "objects"), receive, 100)

    def _receive(self, rank: int, message: TrackedObjects) -> None:
        step = self.latest[self._sensors[rank]] = round(wire.stamp_of(message) / self._period)
        self._heard_at = seconds(self._node)
        by_rank = self._steps.setdefault(step, {})
        with contextlib.suppress(InputError):
            rows = [r for r in wire.rows_of(message) if self._many or r.track == message.followed]
            if rows and not self._has_rows:
                self._has_rows = True
                self._node.get_logger().info("the first estimate has come")
            if rows and (self._all_nodes or rank <= min(by_rank, default=rank)):
                if not self._all_nodes:
                    by_rank.clear()
                by_rank[rank] = rows
