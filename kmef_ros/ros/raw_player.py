"""Publishes the drivers' own messages from a bag, for nodes that read them as they would live.

Each message goes out at its stamp, shifted to the present: a laser scan at its last ray, and one
that is stamped on arrival at the time of its recording. So the drivers' own delays are not played.
The bag may be of ROS 1 or of another ROS 2 distribution. A sensor whose message package is not
installed gets decoded scans instead.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.errors import InputError
from kmef_ros.io.names import quoted
from kmef_ros.recordings.bags.bag import open_bag
from kmef_ros.recordings.bags.node_input import NODE_INPUT
from kmef_ros.recordings.bags.schedule import Route, routes_of, schedule
from kmef_ros.recordings.files import is_bag
from kmef_ros.ros.node.inputs import message_class
from kmef_ros.ros.restamping import restamped

_QOS = QoSProfile(depth=256)
_LATCHED_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LEAD = 2.0  # s of poses before the first scan; older ones would only delay it

_Due = tuple[float, Route, Any]


@dataclass(frozen=True)
class RawReplay:
    """`routes` has the sensors whose own messages are played. `notes` say why others' are not."""

    bag: Path
    routes: Mapping[str, Sequence[Route]]
    notes: Sequence[str]

    @classmethod
    def of(cls, path: Path, file: NetworkFile, sensors: Sequence[str]) -> "RawReplay":
        """A sensor with no `input` and no `pose` has no driver, and gets its scans as ever."""
        if path.exists() and not is_bag(path):
            raise InputError(
                f"{path}: is not a bag, so it has no driver's messages; leave out `raw`"
            )
        routes, notes = {}, []
        with open_bag(path) as bag:
            if any(each.type == NODE_INPUT for each in bag.topics) and not any(
                route.recorded for name in sensors for route in routes_of(bag, file, name)
            ):
                raise InputError(f"{path}: holds scans, and no driver's messages; leave out `raw`")
            for name in [each for each in sensors if each in file.inputs or each in file.poses]:
                own = routes_of(bag, file, name)
                needed = [x for x in own if x.recorded or x.channel.wanted is None]
                try:
                    for route in needed:
                        message_class(route.channel.type)
                except InputError as error:
                    notes.append(f"sensor {quoted(name)} is played as decoded scans, since {error}")
                else:
                    routes[name] = [route for route in needed if route.recorded]
        return cls(path, routes, notes)


class RawPlayer:
    """A `Player` drives it. A topic that several sensors share is published once."""

    def __init__(self, node: Node, replay: RawReplay) -> None:
        self._replay = replay
        channels = [route.channel for own in replay.routes.values() for route in own]
        self._routes = {x.channel.topic: x for own in replay.routes.values() for x in own}
        self._listeners = Counter(each.topic for each in channels if each.wanted is None)
        self._publishers = {
            topic: node.create_publisher(
                message_class(route.channel.type),
                topic,
                _LATCHED_QOS if route.channel.latched else _QOS,
            )
            for topic, route in self._routes.items()
        }
        self._messages: Iterator[_Due] = iter(())
        self._next: _Due | None = None

    def unmatched(self) -> set[str]:
        """The topics that a node has yet to subscribe to."""
        counts = {topic: to.get_subscription_count() for topic, to in self._publishers.items()}
        return {topic for topic, wanted in self._listeners.items() if counts[topic] < wanted}

    def rewind(self, first: float) -> None:
        """To the first scan, whose time is given. This reads ahead, and may take a while."""
        messages, early = self._read(first - _LEAD), []
        for each in messages:
            early.append(each)
            if each[0] >= first:
                break
        self._messages = itertools.chain(early, messages)
        self._next = next(self._messages, None)

    def play(self, now: float, offset: float) -> float:
        """Publish what is due, and return the time at which more is."""
        while self._next and self._next[0] + offset <= now:
            _, route, message = self._next
            channel = route.channel
            self._publishers[channel.topic].publish(restamped(message, channel.type, offset))
            self._next = next(self._messages, None)
        return self._next[0] + offset if self._next else math.inf

    def _read(self, since: float) -> Iterator[_Due]:
        with open_bag(self._replay.bag) as bag:
            for t, route, message in schedule(bag, list(self._routes.values())):
                if t >= since or t == -math.inf:
                    yield t, route, message
