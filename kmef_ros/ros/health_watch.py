"""Listens to every node's health."""

import dataclasses
import functools
import time

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kmef_ros.analysis.health import SILENT, WARN, Finding, NetworkHealth, NodeHealth
from kmef_ros.msg import Health
from kmef_ros.ros.discovery import why_hidden
from kmef_ros.ros.health_wire import health_of
from kmef_ros.ros.node.diagnostics import SILENT_AFTER
from kmef_ros.ros.topics import sensor_topic
from kmef_ros.settings.network import Network

_QOS = QoSProfile(depth=2, reliability=ReliabilityPolicy.BEST_EFFORT)


class HealthWatch:
    def __init__(self, node: Node, network: Network) -> None:
        self._network, self._hidden = network, why_hidden(node)
        self._heard: dict[str, tuple[float, NodeHealth]] = {}
        for name in network.sensors:
            take = functools.partial(self._take, name)
            node.create_subscription(Health, sensor_topic(name, "health"), take, _QOS)

    def health(self) -> NetworkHealth:
        since, heard = time.monotonic() - SILENT_AFTER, self._heard
        names = [name for name in self._network.sensors if name in heard and heard[name][0] > since]
        health = NetworkHealth.of(self._network, {name: heard[name][1] for name in names})
        if self._hidden and SILENT in map(health.state_of, health.nodes):
            problems = *health.problems, Finding(WARN, (), self._hidden)
            return dataclasses.replace(health, problems=problems)
        return health

    def has_no_track(self, name: str) -> bool:
        return name in self._heard and not self._heard[name][1].tracks

    def _take(self, name: str, message: Health) -> None:
        if message.version == Health.VERSION:
            self._heard[name] = time.monotonic(), health_of(message)
