"""What the view takes from a live network.

Tracks, zones and events come from one node at a time, and always, so that a page that is opened
later has their history. Scans, backgrounds and the truth are taken only while a browser looks.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from kmef_ros.errors import InputError
from kmef_ros.msg import Events, TrackedObjects, Tracks, Zones
from kmef_ros.ros.disposable import disposable_subscription, dispose
from kmef_ros.ros.scans import subscribe_to_scans
from kmef_ros.ros.topics import TRUTH, TRUTHS, sensor_topic
from kmef_ros.ros.view_objects import ObjectsReader
from kmef_ros.ros.wire import stamp_of
from kmef_ros.view.entries import Entry, occupancy_entry
from kmef_ros.view.show import ALWAYS, Show

_NEWEST = QoSProfile(depth=2, reliability=ReliabilityPolicy.BEST_EFFORT)
_SCANS = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
_EVENTS = 100  # messages that may wait
_PATIENCE = 1.0  # s, beyond two steps, before another node is asked
_SHORTEST_FRAME = 0.04  # s; of faster steps some are left out
_XYZ = 12  # bytes


class ViewTopics:
    def __init__(self, node: Node, show: Show, has_no_track: Callable[[str], bool]) -> None:
        """`has_no_track` says that of a sensor's node, by its own report."""
        self._has_no_track = has_no_track
        self._node, self._show, self._network = node, show, show.network
        self._patience = _PATIENCE + 2 * self._network.period
        self._candidates = deque(self._network.sensors)  # The first is the source.
        self._of_source: list[Any] = []
        self._while_watched: list[Any] = []
        self._heard = self._tracked = -math.inf  # the source at all, and its tracks
        self._zones: tuple[float, dict[str, Entry]] = (-math.inf, {})
        self._truths: deque[tuple[float, dict[str, list[float]]]] = deque(maxlen=100)

    def tick(self, now: float) -> None:
        """`now` is on the monotonic clock."""
        if now - self._heard > self._patience:
            self._choose_source(now)
        if not self._show.is_watched:
            self._drop(self._while_watched)
        elif not self._while_watched:
            self._watch()

    def _choose_source(self, now: float) -> None:
        """The next node that offers tracks. One that was killed seems to for some seconds more."""
        names, source = self._candidates, self._candidates[0]
        if self._of_source:
            names.rotate(-1)
        for _ in range(len(names)):
            topic = self._node.resolve_topic_name(sensor_topic(names[0], "objects"))
            if self._node.count_publishers(topic):
                break
            names.rotate(-1)
        else:
            names.rotate(-names.index(source))
            return
        self._heard = now
        if names[0] != source or not self._of_source:
            self._drop(self._of_source)
            self._of_source += [
                self._listen(TrackedObjects, names[0], "objects", self._note_objects, raw=True),
                self._listen(Events, names[0], "events", self._note_events, _EVENTS),
                self._listen(Zones, names[0], "zones", self._note_zones),
            ]

    def _watch(self) -> None:
        node, network = self._node, self._network
        self._while_watched += [
            disposable_subscription(node, PointStamped, TRUTH, self._note_truth, _SCANS),
            disposable_subscription(node, Tracks, TRUTHS, self._note_truths, _SCANS),
        ]
        for name in network.sensors:
            self._while_watched += [
                subscribe_to_scans(node, network, name, self._show.add_scan, _SCANS),
                self._listen(PointCloud2, name, "background", partial(self._note_background, name)),
            ]

    def _listen(
        self,
        kind: Any,
        sensor: str,
        ending: str,
        take: Callable[[Any], None],
        qos: QoSProfile | int = _NEWEST,
        raw: bool = False,
    ) -> Any:
        return disposable_subscription(
            self._node, kind, sensor_topic(sensor, ending), take, qos, raw
        )

    def _drop(self, subscriptions: list[Any]) -> None:
        while subscriptions:
            dispose(self._node, subscriptions.pop())

    def _note_objects(self, data: bytes) -> None:
        show, period = self._show, self._network.period
        try:
            message = ObjectsReader(data)
            self._heard = self._tracked = time.monotonic()
            t = message.t
            if not show.wants(t, _SHORTEST_FRAME if show.is_watched else show.sampling):
                return
            tracks = message.tracks()
        except InputError as error:
            self._node.get_logger().warning(str(error), throttle_duration_sec=60)
            return
        if self._network.targets == "one":
            tracks = [each for each in tracks if each.id == message.followed]
        recent = self._patience
        zones = self._zones[1] if abs(t - self._zones[0]) < recent else {}
        truths = [places for at, places in self._truths if t - recent < at < t + period / 2]
        show.add_step(t, message.node, tracks, zones, truths[-1] if truths else {})

    def _note_events(self, message: Events) -> None:
        if message.version == message.VERSION:
            t = stamp_of(message)
            events = [(t, x.event, x.track_id, x.zone, x.cause) for x in message.events]
            self._show.archive.add_events(events)

    def _note_zones(self, message: Zones) -> None:
        if message.version != message.VERSION:
            return
        outlines, states = [], {}
        for zone in message.zones:
            outlines.append((zone.name, [(each.x, each.y) for each in zone.corners], zone.ignore))
            counts = [(each.name, each.count) for each in zone.counts]
            states[zone.name] = occupancy_entry(zone, zone.track_ids, counts)
        self._show.set_zones(ALWAYS, outlines)
        t, self._heard = stamp_of(message), time.monotonic()
        self._zones = t, states
        # Until its first track, a node's steps show only here.
        is_quiet = self._heard - self._tracked > self._patience
        if is_quiet and self._show.wants(t, _SHORTEST_FRAME) and self._has_no_track(message.node):
            self._show.add_step(t, message.node, (), states, {})

    def _note_background(self, sensor: str, cloud: PointCloud2) -> None:
        if cloud.point_step == _XYZ:
            with suppress(ValueError):
                points = np.frombuffer(cloud.data, "<f4").reshape(-1, 3)
                self._show.set_background(ALWAYS, sensor, points)

    def _note_truth(self, message: PointStamped) -> None:
        self._truths.append((stamp_of(message), {"": [message.point.x, message.point.y]}))

    def _note_truths(self, message: Tracks) -> None:
        places = {x.label or str(x.track_id): [x.position.x, x.position.y] for x in message.tracks}
        self._truths.append((stamp_of(message), places))
