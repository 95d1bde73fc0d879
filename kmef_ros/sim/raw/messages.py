"""A recording of drivers' messages in memory. They are rosbags' types, so no ROS is needed."""

import functools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from kmef_ros.drivers.feed import SensorFeed
from kmef_ros.drivers.settings import CAMERA, InputSettings, PoseSettings
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.bags.bag import need_rosbags
from kmef_ros.settings.network import Network


class Published(NamedTuple):
    arrival: float
    topic: str
    message: Any


@dataclass(frozen=True, eq=False)
class RawRecording:
    """`messages` are in the order of their arrival, and `inputs` say how each sensor reads them."""

    messages: Sequence[Published]
    inputs: Mapping[str, InputSettings]
    poses: Mapping[str, PoseSettings] = field(default_factory=dict)  # of the sensors that move

    def with_background(self, background: str | None) -> "RawRecording":
        """The same messages, read with this in place of each `background`."""
        inputs = {
            name: replace(each, background=background) if each.background else each
            for name, each in self.inputs.items()
        }
        return replace(self, inputs=inputs)

    def scans(self, network: Network) -> list[Scan]:
        """In time order, through the feeds that the nodes use."""
        scans: list[Scan] = []
        feeds = [
            SensorFeed(network, name, [each], self.poses.get(name), scans.append)
            for name, each in self.inputs.items()
        ]
        routes = defaultdict(list)
        for feed in feeds:
            for channel in feed.channels:
                routes[channel.topic].append((feed, channel))
        for arrival, topic, message in self.messages:
            for feed, channel in routes[topic]:
                feed.receive(channel, message, arrival)
        for feed in feeds:
            feed.release(math.inf)
        return sorted(scans, key=lambda scan: scan.t)


@functools.cache
def maker() -> Any:
    """A `MessageMaker` that knows the standard types and a detector's boxes."""
    need_rosbags()
    from kmef_ros.recordings.bags.definitions import store_with
    from kmef_ros.recordings.bags.messages import MessageMaker

    return MessageMaker(store_with(CAMERA))


def header(t: float, frame: str) -> Any:
    sec, microseconds = divmod(round(t * 1e6), 10**6)
    stamp = maker()("builtin_interfaces/msg/Time", sec=sec, nanosec=1000 * microseconds)
    return maker()("std_msgs/msg/Header", stamp=stamp, frame_id=frame)


def pose_message(t: float, position: tuple[float, float, float], yaw: float) -> Any:
    make, (x, y, z) = maker(), position
    pose = make(
        "geometry_msgs/msg/Pose",
        position=make("geometry_msgs/msg/Point", x=x, y=y, z=z),
        orientation=make("geometry_msgs/msg/Quaternion", z=math.sin(yaw / 2), w=math.cos(yaw / 2)),
    )
    return make("geometry_msgs/msg/PoseStamped", header=header(t, "map"), pose=pose)
