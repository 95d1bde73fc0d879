"""A sensor's live subscriptions: its drivers, and where its pose comes from."""

import contextlib
import functools
import importlib
import math
import os
from collections import Counter
from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from kmef_ros.arrays import Array
from kmef_ros.config.adjusting import OwnSettings
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.drivers.channel import Channel
from kmef_ros.drivers.feed import TRANSFORMS, SensorFeed
from kmef_ros.drivers.settings import POSE_TYPES
from kmef_ros.errors import InputError
from kmef_ros.io.names import suggestion
from kmef_ros.models.scan import Scan
from kmef_ros.ros import bursts
from kmef_ros.ros.loop import seconds
from kmef_ros.ros.topics import BURST, sensor_topic
from kmef_ros.settings.network import Network

# A deep queue rides out a slow step of a fast driver. Poses can come faster than a node reads them
# and are interpolated anyway, so a deep queue of those would only make them all late.
_DEPTH, _DEPTHS = 256, {TRANSFORMS: 100, **dict.fromkeys(POSE_TYPES, 20)}
_LATCHED_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_JUST_NOW = 0.2  # s
_SILENCE = 5.0  # s, unless steps are long; discovery alone can take a few


def message_class(name: str) -> Any:
    """The rclpy class of a type such as sensor_msgs/msg/Range."""
    package, _, kind = name.split("/")
    try:
        module = importlib.import_module(f"{package}.msg")
    except ImportError as error:
        distro = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
        raise InputError(
            f"{name} needs the package {package}; run `sudo apt install "
            f"ros-{distro}-{package.replace('_', '-')}`, or build it and source its workspace"
        ) from error
    if not hasattr(module, kind):
        known = [each for each in vars(module) if each[0].isupper()]
        raise InputError(f"{package} has no message {kind}; {suggestion(kind, known)}")
    return getattr(module, kind)


class SensorInputs:
    """Calls `on_scan` with each scan of one sensor, and `on_message` after any message."""

    def __init__(
        self,
        node: Node,
        network_file: NetworkFile,
        name: str,
        on_scan: Callable[[Scan], object],
        on_message: Callable[[], object] = lambda: None,
        now: Callable[[], float] | None = None,
    ) -> None:
        network = network_file.network
        inputs = network_file.inputs.get(name, ())
        pose = network_file.poses.get(name)
        self._node, self._name, self._on_scan, self._on_message = node, name, on_scan, on_message
        self._feed = SensorFeed(network, name, inputs, pose, on_scan)
        self._now = now or functools.partial(seconds, node)
        self._silence = max(_SILENCE, 3 * network.period)
        self._started = self._now()
        channels = self._feed.channels
        self._topics = {each: self._subscribe(each) for each in channels if each.wanted is None}
        self._unwanted = [each for each in channels if each.wanted is not None]
        if not inputs and pose is None:
            node.create_subscription(String, sensor_topic(name, BURST), self._burst, bursts.QOS)

    @property
    def topics(self) -> list[str]:
        return list(self._topics.values())

    @property
    def dropped(self) -> Counter[str]:
        """Messages that gave no reading, by the keys of `drivers.drops.DROP_REASONS`."""
        return self._feed.dropped

    def problems(self) -> list[str]:
        """What is wrong with the inputs now, one line each, with the likely cure."""
        now = self._now()
        self._feed.release(now)
        return self._feed.problems() + [self._explain(channel) for channel in self._silent(now)]

    def why_silent(self) -> str:
        """For when no scan comes. It is empty if messages do, and then they are dropped."""
        now, channels = self._now(), [x for x in self._feed.channels if not x.optional]
        arrivals = [-math.inf if x.last_arrival is None else x.last_arrival for x in channels]
        pairs = zip(channels, arrivals, strict=True)
        return ". ".join(self._explain(each) for each, at in pairs if now - at > _JUST_NOW)

    def background(self) -> Array:
        return self._feed.background()

    def adjust(self, network: Network, own: OwnSettings) -> None:
        self._feed.adjust(network, own.sensor, own.inputs)

    def _subscribe(self, channel: Channel) -> str:
        # Best effort matches reliable publishers too.
        depth, effort = _DEPTHS.get(channel.type, _DEPTH), ReliabilityPolicy.BEST_EFFORT
        qos = _LATCHED_QOS if channel.latched else QoSProfile(depth=depth, reliability=effort)
        kind = message_class(channel.type)
        callback = functools.partial(self._receive, channel)
        try:
            return self._node.create_subscription(kind, channel.topic, callback, qos).topic_name
        except InvalidTopicNameException as error:
            problem = f"ROS 2 does not allow the topic name {channel.topic}; remap the driver's"
            raise InputError(problem) from error

    def _receive(self, channel: Channel, message: Any) -> None:
        self._feed.receive(channel, message, self._now())
        for other in [each for each in self._unwanted if each.wanted and each.wanted()]:
            self._unwanted.remove(other)
            with contextlib.suppress(InputError):  # Without tf2_msgs there is no tf to read.
                self._topics[other] = self._subscribe(other)
        self._on_message()

    def _burst(self, message: String) -> None:
        """A replay's scans, in place of those on `<sensor>/measurement`."""
        for scan in bursts.unpack(message, self._name):
            self._feed.channels[0].last_arrival = self._now()
            self._on_scan(scan)
        self._on_message()

    def _silent(self, now: float) -> list[Channel]:
        # A simulated clock reads 0 until /clock comes, and may go back.
        self._started = min(self._started, now) or now
        silent = []
        for channel in self._feed.channels:
            since = self._started if channel.last_arrival is None else channel.last_arrival
            if not channel.optional and now - since > self._silence:
                silent.append(channel)
        return silent

    def _explain(self, channel: Channel) -> str:
        topic = self._topics[channel]
        types = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
        if not types:
            cause = "nothing publishes it; check the driver, the topic's name and ROS_DOMAIN_ID"
        elif channel.type not in types:
            cause = f"it is {' and '.join(sorted(types))}, not {channel.type}; change `type`"
        elif channel.repeating:
            cause = "its publisher only repeats an old reading; check the device"
        elif channel.received:
            cause = "its publisher has stopped sending, or sees no target"
        else:
            cause = "its publisher sends nothing; check the device and the driver's ROS release"
        return f"{topic} is silent: {cause}"
