"""Publishes the markers for RViz. It takes each step from whichever node sends it first."""

import contextlib
import math
import time
from collections import deque
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import MarkerArray

from kmef_ros.arrays import Array
from kmef_ros.config.network_file import load_network_file
from kmef_ros.drawing.markers import marker_array
from kmef_ros.drawing.scene import Scene
from kmef_ros.errors import InputError
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.msg import Track, TrackedObjects, Tracks
from kmef_ros.ros import wire
from kmef_ros.ros.disposable import disposable_subscription, dispose
from kmef_ros.ros.loop import seconds
from kmef_ros.ros.node.diagnostics import SILENT_AFTER, link_states
from kmef_ros.ros.parameters import read_parameters
from kmef_ros.ros.scans import subscribe_to_scans
from kmef_ros.ros.settings import ViewerSettings
from kmef_ros.ros.setup_watch import SetupWatch
from kmef_ros.ros.topics import DIAGNOSTICS, MARKERS, NAMESPACE, TRUTH, TRUTHS, sensor_topic

_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
_REPORTS_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
_STRAGGLING = 4  # steps; an estimate that is older still means that time has jumped back


class ViewerNode(Node):
    """It takes no track or scan, and so costs the network next to nothing, until someone looks."""

    def __init__(self) -> None:
        super().__init__("kmef_viewer", namespace=NAMESPACE)
        settings = read_parameters(self, ViewerSettings)
        file = load_network_file(settings.config)
        self._network, self._setup = file.network, SetupWatch(self, file)
        self._interval = 1 / settings.rate
        self._markers = self.create_publisher(MarkerArray, MARKERS, 1)
        self._scene = Scene(self._network)
        self._heard: dict[str, tuple[float, set[str]]] = {}  # by whom, when, and who was
        self._truths: deque[tuple[float, dict[str, Array]]] = deque(maxlen=1000)
        self._sources: list[Any] = []
        self._due = -math.inf

    def tick(self) -> float:
        now = time.monotonic()
        if now >= self._due:
            self._due = now + self._interval
            self._setup.tick(now)
            if not self._markers.get_subscription_count():
                while self._sources:
                    dispose(self, self._sources.pop())
            elif self._sources:
                self._draw(now)
            else:
                self._subscribe(now)
        return self._due - now

    def _subscribe(self, now: float) -> None:
        self._scene = Scene(self._network)
        self._heard = {name: (now, set(rest)) for name, rest in self._network.neighbours.items()}
        self._sources = [
            disposable_subscription(self, DiagnosticArray, DIAGNOSTICS, self._report, _REPORTS_QOS),
            disposable_subscription(self, PointStamped, TRUTH, self._truth, _QOS),
            disposable_subscription(self, Tracks, TRUTHS, self._several_truths, _QOS),
        ]
        kinds = {"objects": (TrackedObjects, self._tracks)}
        if self._network.targets == "one":  # Only `track` has the samples.
            kinds = {"track": (Track, self._tracks), "objects": (TrackedObjects, self._describe)}
        for name in self._network.sensors:
            self._sources += [
                subscribe_to_scans(self, self._network, name, self._scene.add_scan, _QOS),
                *(
                    disposable_subscription(self, kind, sensor_topic(name, ending), receive, _QOS)
                    for ending, (kind, receive) in kinds.items()
                ),
            ]

    def _draw(self, now: float) -> None:
        hearing = {name: who for name, (at, who) in self._heard.items() if now - at < SILENT_AFTER}
        t = seconds(self)
        # The truth comes before the estimate of the same time, and must not be drawn ahead of it.
        period = self._network.period
        until = max(t - 3 * period, self._scene.t + period / 2)
        while self._truths and not until < self._truths[0][0] < t + period:
            self._scene.add_truths(self._truths.popleft()[1])
        shapes = self._scene.shapes(t, hearing)
        self._markers.publish(marker_array(wire.make, shapes, t, self._network.frame_id))

    def _tracks(self, message: Track | TrackedObjects) -> None:
        t, period = wire.stamp_of(message), self._network.period
        if -_STRAGGLING * period < t - self._scene.t < period / 2:
            return
        with contextlib.suppress(InputError):
            alone = isinstance(message, Track)
            self._scene.add_targets(
                t, [wire.target_of(message)] if alone else wire.targets_of(message)
            )

    def _describe(self, message: TrackedObjects) -> None:
        with contextlib.suppress(InputError):
            self._scene.describe(wire.targets_of(message))

    def _truth(self, message: PointStamped) -> None:
        position = np.array([message.point.x, message.point.y, message.point.z])
        if (np.abs(position) < MAX_MAGNITUDE).all():
            self._truths.append((wire.stamp_of(message), {"": position}))

    def _several_truths(self, message: Tracks) -> None:
        with contextlib.suppress(InputError):
            found = {each.label or str(each.track): each for each in wire.targets_of(message)}
            positions = {name: each.position for name, each in found.items()}
            self._truths.append((wire.stamp_of(message), positions))

    def _report(self, message: DiagnosticArray) -> None:
        for name, links in link_states(message, self.get_namespace()).items():
            if name in self._heard:
                heard = {neighbour for neighbour, state in links.items() if state != "down"}
                self._heard[name] = time.monotonic(), heard


create = ViewerNode
