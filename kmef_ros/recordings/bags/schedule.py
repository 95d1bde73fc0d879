"""Which of a bag's messages the sensors read, and when a replay is to publish each."""

import heapq
import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.drivers.channel import Channel
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.feed import TRANSFORMS, SensorFeed
from kmef_ros.drivers.header import stamp_of, stamped_on_arrival
from kmef_ros.drivers.settings import InputSettings, PoseSettings
from kmef_ros.recordings.bags.bag import Bag

_WINDOW = 2.0  # s of the bag that are read ahead, to be put in order


@dataclass(frozen=True, eq=False)
class Route:
    """One topic that a sensor listens to."""

    channel: Channel
    recorded: str | None  # its name in the bag, if it is there
    timing: InputSettings | PoseSettings | None  # how it is stamped; None if that does not matter


def routes_of(bag: Bag, file: NetworkFile, name: str) -> list[Route]:
    inputs, pose = file.inputs.get(name, ()), file.poses.get(name)
    timings: dict[str | None, InputSettings | PoseSettings | None] = {x.topic: x for x in inputs}
    timings |= {each.camera_info: None for each in inputs}
    if pose is not None:
        timings |= {pose.topic: pose, pose.orientation_topic: pose}
    routes = []
    for channel in SensorFeed(file.network, name, inputs, pose, lambda scan: None).channels:
        timing = timings.get(channel.topic, InputSettings(topic=channel.topic))
        if channel.type == TRANSFORMS:
            timing = None if channel.latched else pose if pose and pose.tf else timing
        routes.append(Route(channel, bag.find(channel.topic, [channel.type]), timing))
    return routes


def schedule(bag: Bag, routes: Collection[Route]) -> Iterator[tuple[float, Route, Any]]:
    """Each message with its route and the time that its reader will give it, in that order.

    So the recorder's clock and delays do not matter. A message with no time of its own, such as a
    static transform, is due at once, at -inf. The bag is read as the messages are asked for.
    """
    by_source: dict[tuple[str, str], list[Route]] = {}
    for route in routes:
        if route.recorded is not None:
            by_source.setdefault((route.recorded, route.channel.type), []).append(route)
    waiting: list[tuple[float, int, float, Route, Any]] = []
    count = itertools.count()
    for topic, kind, message, arrival in bag.messages(by_source):
        for route in () if isinstance(message, Dropped) else by_source[topic, kind]:
            if (due := _due(message, arrival, route.timing)) is None:
                yield -math.inf, route, message
            else:
                heapq.heappush(waiting, (due, next(count), arrival, route, message))
        while waiting and waiting[0][2] < arrival - _WINDOW:
            first = heapq.heappop(waiting)
            yield first[0], first[3], first[4]
    yield from ((t, route, message) for t, _, _, route, message in sorted(waiting))


def _due(message: Any, arrival: float, timing: InputSettings | PoseSettings | None) -> float | None:
    if timing is None:
        return None
    message = next(iter(getattr(message, "transforms", ())), message)
    if stamped_on_arrival(message, timing):
        return arrival
    try:
        return stamp_of(message, arrival, timing) + _sweep(message, timing)
    except Dropped:
        return None


def _sweep(message: Any, timing: InputSettings | PoseSettings) -> float:
    """The seconds from a `LaserScan`'s stamp to its last ray."""
    if message.__msgtype__ != "sensor_msgs/msg/LaserScan" or not isinstance(timing, InputSettings):
        return 0.0
    sweep = timing.sweep_time
    if sweep is None:
        sweep = message.time_increment * len(message.ranges)
    return float(sweep) if 0 < sweep < math.inf and not timing.stamped_at_end else 0.0
