"""A sensor node's health: on its own topic, on /diagnostics and in its log."""

import dataclasses
import math
import re
import time
from collections import Counter
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from kmef_ros.analysis.health import ERROR, WARN, NodeHealth, Problem
from kmef_ros.analysis.health_meter import trouble_of
from kmef_ros.analysis.wording import counted
from kmef_ros.msg import Health
from kmef_ros.network.status import NodeStatus
from kmef_ros.ros.discovery import why_hidden
from kmef_ros.ros.health_wire import health_message
from kmef_ros.ros.topics import DIAGNOSTICS, sensor_topic
from kmef_ros.settings.network import Network
from kmef_ros.tracker.estimate import TrackStatus

INTERVAL = 1.0  # s between reports
SILENT_AFTER = 3.5 * INTERVAL  # without a report
_SETTLING = 15.0  # s in which discovery is no news for the log
_REMINDER = 60.0  # s before the log repeats itself
_LEVELS = {ERROR: DiagnosticStatus.ERROR, WARN: DiagnosticStatus.WARN}  # worst first
_LINK = "link to "


class Diagnostics:
    """With `many` targets, tracks come and go, so only the wait for the first is a warning."""

    def __init__(self, node: Node, network: Network, name: str) -> None:
        self._node, self._many, self._has_tracked = node, network.targets == "many", False
        self._publisher = node.create_publisher(DiagnosticArray, DIAGNOSTICS, 10)
        self._health = node.create_publisher(Health, sensor_topic(name, "health"), 10)
        self._frame_id, self._started = network.frame_id, time.monotonic()
        self._logged: dict[str, float] = {}
        self._hidden = why_hidden(node)
        if self._hidden:  # At once, for whoever cannot find this node cannot read its health.
            node.get_logger().warning(self._hidden)

    def report(
        self, health: NodeHealth, status: NodeStatus, input_drops: Counter[str], refused_joins: int
    ) -> None:
        if self._hidden and (status.overdue or any(x.state == "down" for x in health.links)):
            problems = Problem(WARN, "links", self._hidden), *health.problems
            health = dataclasses.replace(health, problems=problems)
        self._log(health.problems, status.scans_received > 0)
        confirmed = status.track_status == TrackStatus.CONFIRMED
        self._has_tracked |= confirmed
        stamp = self._node.get_clock().now().to_msg()
        if self._health.get_subscription_count():
            self._health.publish(health_message(health, stamp, self._frame_id))
        if not self._publisher.get_subscription_count():
            return
        routine, dropped = self._many and self._has_tracked, Counter(status.scans_dropped)
        tracks = f"{counted(status.tracks, 'track')} held" if routine else _track_summary(status)
        scans = "retired" if status.name in status.retired else f"{status.scans_received} scans"
        parts = {
            "track": (tracks, {**_track_values(status), **trouble_of(status, refused_joins)}),
            "input": (scans, _input_values(status, input_drops + dropped)),
            "links": (f"{len(status.neighbours)} neighbours", _link_values(status, health)),
        }
        message = DiagnosticArray()
        message.header.stamp = stamp
        for part, (summary, values) in parts.items():
            unsure = part == "track" and not (confirmed or routine)
            own = [Problem(WARN, part, summary)] * unsure
            own += [each for each in health.problems if each.part == part]
            levels = (code for key, code in _LEVELS.items() if any(x.level == key for x in own))
            message.status.append(
                DiagnosticStatus(
                    level=next(levels, DiagnosticStatus.OK),
                    name=f"{self._node.get_fully_qualified_name()}: {part}",
                    message=" | ".join(each.text for each in own) or summary,
                    hardware_id=status.name,
                    values=[KeyValue(key=key, value=_text(each)) for key, each in values.items()],
                )
            )
        self._publisher.publish(message)

    def _log(self, problems: Sequence[Problem], has_read: bool) -> None:
        now = time.monotonic()
        self._logged = {kind: at for kind, at in self._logged.items() if now - at < _REMINDER}
        for level, _, line in problems:
            kind = re.sub(r"(?<![\w.])[\d.e+-]+", "", line)  # the same problem, whatever its count
            is_news = now - self._started >= _SETTLING or (level == ERROR and has_read)
            if is_news and kind not in self._logged:
                self._logged[kind] = now
                self._node.get_logger().warning(line)


def link_states(message: DiagnosticArray, namespace: str) -> dict[str, dict[str, str]]:
    """For each sensor node of the namespace that reports here, each neighbour's state."""
    return {
        status.hardware_id: {
            each.key.removeprefix(_LINK): each.value
            for each in status.values
            if each.key.startswith(_LINK)
        }
        for status in message.status
        if status.name.endswith(": links")
        and status.name.rpartition("/")[0] == namespace.rstrip("/")
    }


def _track_summary(status: NodeStatus) -> str:
    if status.track_status is None:
        return f"no track yet: {status.missing}"
    return f"track {status.track or 'with no id yet'} is {status.track_status.value}"


def _track_values(status: NodeStatus) -> dict[str, object]:
    return {
        "track id": status.track,
        "tracks held": status.tracks,
        "sensors fused": status.sensors_fused,
        "latency (s)": status.latency,
        "steps": status.steps,
        "incomplete steps": status.incomplete_steps,
        "resyncs": status.resyncs,
        "drift repairs": status.drift_repairs,
        "time jumps": status.time_jumps,
        "solver failures": status.solver_failures,
    }


def _input_values(status: NodeStatus, dropped: Counter[str]) -> dict[str, object]:
    return {
        "scans received": status.scans_received,
        "silent for (s)": status.silent_for,
        "innovation consistency": status.consistency,
        "detection rate": status.detection_rate,
        "trust": status.trust,
        **{f"dropped: {reason}": count for reason, count in sorted(dropped.items())},
    }


def _link_values(status: NodeStatus, health: NodeHealth) -> dict[str, object]:
    values: dict[str, object] = {
        "neighbours alive": sum(each.alive for each in status.neighbours),
        "lag (s)": status.lag,
        "window (s)": status.window,
        "late messages": status.late_messages,
        "early messages": status.early_messages,
    }
    for each, link in zip(status.neighbours, health.links, strict=True):
        values[f"{_LINK}{each.name}"] = link.state
        values[f"delay to {each.name} (s)"] = each.delay
        values[f"clock skew of {each.name} (s)"] = each.skew
        values[f"refused from {each.name}"] = each.refused
    return values


def _text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "unknown"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
