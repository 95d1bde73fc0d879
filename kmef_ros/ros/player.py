"""Plays a recording into live nodes."""

import dataclasses
import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from kmef_ros.io.names import listed
from kmef_ros.models.scan import Scan
from kmef_ros.msg import Measurement, Tracks
from kmef_ros.outputs.poses import header, xyz
from kmef_ros.recordings.truth import Truth
from kmef_ros.ros import bursts, wire
from kmef_ros.ros.disposable import disposable_subscription, dispose
from kmef_ros.ros.loop import seconds
from kmef_ros.ros.node.diagnostics import link_states
from kmef_ros.ros.raw_player import RawPlayer, RawReplay
from kmef_ros.ros.topics import BURST, CLOCK, DIAGNOSTICS, TRUTH, TRUTHS, sensor_topic
from kmef_ros.settings.network import Network

_PATIENCE = 45.0  # s for the nodes to start and find each other, beyond the steps that takes
_BURSTS = 2  # in a step
_LONGEST_BURST = 0.1  # s of the recording, so that a burst fits in the queue of a node
_CLOCK_TICKS = 8  # in a step
_SHORTEST_TICK = 0.002  # s


def tick_interval(period: float, is_clock: bool, speed: float = 1.0) -> float:
    """The recording's seconds between two bursts of scans, or two messages of a clock."""
    parts = max(_CLOCK_TICKS if is_clock else _BURSTS, period // _LONGEST_BURST)
    return max(period / parts, _SHORTEST_TICK * speed)


class Player:
    """Waits until the nodes are linked, then publishes each scan once its stamp has passed.

    Stamps are moved to the present by a whole number of steps, `shift`, so each stays in its step.
    At a `speed` other than 1 the nodes must follow this player's clock topic. The sensors of a
    `raw` replay get their drivers' messages in place of their scans.
    """

    def __init__(
        self,
        node: Node,
        network: Network,
        sensors: Sequence[str],
        scans: Sequence[Scan],
        truth: Truth | Mapping[str, Truth] | None = None,
        speed: float = 1.0,
        raw: RawReplay | None = None,
    ) -> None:
        self.shift: int | None = None  # until it has started
        self.steps = range(network.step_of(scans[0].t), network.step_of(scans[-1].t) + 1)
        self._node, self._network, self._speed = node, network, speed
        self._truths = {"": truth} if isinstance(truth, Truth) else truth or {}
        self._sensors, self._first = set(sensors), scans[0].t
        self._raw = RawPlayer(node, raw) if raw and raw.routes else None
        decoded = [name for name in sensors if not (raw and name in raw.routes)]
        self._scans = [scan for scan in scans if scan.sensor in decoded]
        self._publishers = {
            name: node.create_publisher(Measurement, sensor_topic(name, "measurement"), 256)
            for name in decoded
        }
        self._bursts = {
            name: node.create_publisher(String, sensor_topic(name, BURST), bursts.QOS)
            for name in decoded
        }
        kind, topic = (Tracks, TRUTHS) if len(self._truths) > 1 else (PointStamped, TRUTH)
        self._truth = node.create_publisher(kind, topic, 10) if truth else None
        self._clock = node.create_publisher(Clock, CLOCK, 1) if speed != 1 else None
        wire.measurement_message(scans[0], network)  # Any slow import happens now, not in a step.
        self._unlinked = set(sensors)
        self._reports = disposable_subscription(
            node, DiagnosticArray, DIAGNOSTICS, self._report, 100
        )
        self._origin = time.time(), time.monotonic()
        self._give_up = time.monotonic() + _PATIENCE + 4 * network.period / speed
        self._next_scan = self._next_truth = 0
        self._due = -math.inf

    def now(self) -> float:
        """The nodes' time."""
        if self._clock is None:
            return seconds(self._node)
        return self._origin[0] + self._speed * (time.monotonic() - self._origin[1])

    @property
    def played(self) -> float:
        """How many steps have ended since the start; negative before it."""
        if self.shift is None:
            return -math.inf
        return self.now() / self._network.period - self.shift - self.steps[0] + 1

    def start(self) -> None:
        """From the beginning, after a step's pause."""
        if self._raw is not None:
            self._raw.rewind(self._first)
        self.shift = self._network.step_of(self.now()) + 2 - self.steps[0]
        self._next_scan, self._next_truth = 0, self.steps[0]

    def tick(self) -> float:
        """Do what is due, and return the seconds until more is."""
        now, period = self.now(), self._network.period
        if now < self._due - 2 * max(period, _SHORTEST_TICK * self._speed):  # It has jumped back.
            self._due = -math.inf
            if self.shift is not None:
                self.start()
        if now >= self._due:
            if self.shift is None:
                self._start_when_ready()
            if self.shift is not None:
                self._play(now, self.shift * period)
            if self._clock is not None:
                self._clock.publish(Clock(clock=Time(nanoseconds=int(now * 1e9)).to_msg()))
            grain = tick_interval(period, self._clock is not None, self._speed)
            self._due = (math.floor(now / grain + 1e-4) + 1) * grain + 2e-6
        due = self._due
        if self._raw is not None and self.shift is not None:
            # Each at its own time, since a node may stamp it on arrival.
            due = min(due, self._raw.play(now, self.shift * period))
        return (due - self.now()) / self._speed

    def _start_when_ready(self) -> None:
        unmatched = {
            name for name, to in self._publishers.items() if not to.get_subscription_count()
        }
        unmatched |= self._raw.unmatched() if self._raw else set()
        if waiting := self._unlinked | unmatched:
            if time.monotonic() < self._give_up:
                return
            self._node.get_logger().warning(f"playing although not linked: {listed(waiting)}")
        dispose(self._node, self._reports)
        self.start()

    def _report(self, message: DiagnosticArray) -> None:
        for name, links in link_states(message, self._node.get_namespace()).items():
            if all(state == "up" for other, state in links.items() if other in self._sensors):
                self._unlinked.discard(name)

    def _send(self, name: str, scans: list[Scan], offset: float) -> None:
        extras = {each for scan in scans for each in wire.beyond_measurement(scan)}
        if (len(scans) > 1 or extras) and self._bursts[name].get_subscription_count():
            self._bursts[name].publish(bursts.pack(scans, offset))
            return
        if extras:
            cure = "start its node with `use_drivers:=false`"
            lost = f"{listed(sorted(extras))} of {name} are left out; {cure}"
            self._node.get_logger().warning(lost, once=True)
        for scan in scans:
            moved = dataclasses.replace(scan, t=scan.t + offset)
            self._publishers[name].publish(wire.measurement_message(moved, self._network))

    def _play(self, now: float, offset: float) -> None:
        scans, network = self._scans, self._network
        due = defaultdict(list)
        while self._next_scan < len(scans) and scans[self._next_scan].t + offset <= now:
            due[scans[self._next_scan].sensor].append(scans[self._next_scan])
            self._next_scan += 1
        for name, own in due.items():
            self._send(name, own, offset)
        t = self._next_truth * network.period
        if self._truth and self._next_truth in self.steps and t + offset <= now:
            self._next_truth += 1
            if self._truth.get_subscription_count():
                self._truth.publish(self._truth_message(t, offset))

    def _truth_message(self, t: float, offset: float) -> PointStamped | Tracks:
        frame, (first, *others) = self._network.frame_id, self._truths.values()
        if not others:
            point = xyz(wire.make, "Point", first.position_at(t))
            return PointStamped(header=header(wire.make, t + offset, frame), point=point)
        present = {
            name: each for name, each in self._truths.items() if each.t[0] <= t <= each.t[-1]
        }
        positions = {name: each.position_at(t) for name, each in present.items()}
        return wire.truths_message(t + offset, positions, frame)
