"""Listens to the scans that a sensor's node republishes."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from kmef_ros.drivers.feed import SensorFeed
from kmef_ros.models.scan import Scan
from kmef_ros.msg import Measurement
from kmef_ros.ros.disposable import disposable_subscription
from kmef_ros.ros.loop import seconds
from kmef_ros.ros.topics import sensor_topic
from kmef_ros.settings.network import Network


def subscribe_to_scans(
    node: Node, network: Network, name: str, on_scan: Callable[[Scan], None], qos: QoSProfile
) -> Any:
    """Returns the subscription, which is disposable."""
    feed = SensorFeed(network, name, (), None, on_scan)

    def take(message: Measurement) -> None:
        feed.receive(feed.channels[0], message, seconds(node))

    return disposable_subscription(node, Measurement, sensor_topic(name, "scan"), take, qos)
