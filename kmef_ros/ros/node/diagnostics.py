"""A sensor node's reports on /diagnostics and in its log, and how others read them."""

import math
import re
import time
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from kmef_ros.analysis.wording import counted
from kmef_ros.drivers.drops import DROP_REASONS as INPUT_DROP_REASONS
from kmef_ros.network.status import NeighbourStatus, NodeStatus
from kmef_ros.ros.topics import DIAGNOSTICS
from kmef_ros.tracker.estimate import TrackStatus
from kmef_ros.tracker.sensor.buffer import DROP_REASONS

INTERVAL = 1.0  # s between reports
_RECENT = 5  # reports for which a rise in a count is a warning
_SETTLING = 15.0  # s in which discovery is no news for the log
_REMINDER = 60.0  # s before the log repeats itself

# Sound sensors drop readings for these reasons all the time. The inputs explain their own drops.
_ORDINARY = {"outlier", *INPUT_DROP_REASONS} - {"zero_stamp"}
_TROUBLE = {
    "skipped steps": "steps were skipped; the computer is too busy, or the node was stopped",
    "filter failures": "updates broke down; check that no `noise_std` is far too small",
    "refused joins": "joins were refused; each name needs its own topic, which a policy must allow",
}
_LINK = "link to "


class Diagnostics:
    """With `many` targets, tracks come and go, so only the wait for the first is a warning."""

    def __init__(self, node: Node, many: bool) -> None:
        self._node, self._many, self._has_tracked = node, many, False
        self._publisher = node.create_publisher(DiagnosticArray, DIAGNOSTICS, 10)
        self._history: deque[Counter[str]] = deque([Counter()], maxlen=_RECENT)
        self._started = time.monotonic()
        self._logged: dict[str, float] = {}

    def report(
        self,
        status: NodeStatus,
        input_drops: Counter[str],
        input_problems: Sequence[str],
        refused_joins: int,
    ) -> None:
        dropped = input_drops + Counter(status.scans_dropped)
        trouble = dict(
            zip(
                _TROUBLE, (status.skipped_steps, status.filter_failures, refused_joins), strict=True
            )
        )
        counts = dropped + Counter(trouble)
        risen = counts - self._history[0]
        self._history.append(counts)
        problems = {
            "track": [*self._clock_problems(), *_explained(risen, _TROUBLE, "{} {}")],
            "input": [*input_problems, *_sensor_problems(status, risen)],
            "links": [*status.problems, *filter(None, [status.withheld])],
        }
        self._log([line for lines in problems.values() for line in lines])
        confirmed = status.track_status == TrackStatus.CONFIRMED
        self._has_tracked |= confirmed
        if not self._publisher.get_subscription_count():
            return
        routine = self._many and self._has_tracked
        tracks = f"{counted(status.tracks, 'track')} held" if routine else _track_summary(status)
        parts = {
            "track": (tracks, {**_track_values(status), **trouble}),
            "input": (f"{status.scans_received} scans", _input_values(status, dropped)),
            "links": (f"{len(status.neighbours)} neighbours", _link_values(status)),
        }
        message = DiagnosticArray()
        message.header.stamp = self._node.get_clock().now().to_msg()
        for part, (summary, values) in parts.items():
            unsure = part == "track" and not (confirmed or routine)
            lines = ([summary] if unsure else []) + problems[part]
            message.status.append(
                DiagnosticStatus(
                    level=DiagnosticStatus.WARN if lines else DiagnosticStatus.OK,
                    name=f"{self._node.get_fully_qualified_name()}: {part}",
                    message=" | ".join(lines) or summary,
                    hardware_id=status.name,
                    values=[KeyValue(key=key, value=_text(each)) for key, each in values.items()],
                )
            )
        self._publisher.publish(message)

    def _clock_problems(self) -> Iterator[str]:
        if self._node.get_clock().now().nanoseconds == 0:
            yield "`use_sim_time` is on but /clock is silent; play the bag with `--clock`"

    def _log(self, problems: list[str]) -> None:
        now = time.monotonic()
        if now - self._started < _SETTLING:
            return
        self._logged = {kind: at for kind, at in self._logged.items() if now - at < _REMINDER}
        for line in problems:
            kind = re.sub(r"(?<![\w.])[\d.e+-]+", "", line)  # the same problem, whatever its count
            if kind not in self._logged:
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


def _explained(risen: Counter[str], reasons: Mapping[str, str], form: str) -> Iterator[str]:
    return (form.format(risen[key], reason) for key, reason in reasons.items() if risen[key])


def _sensor_problems(status: NodeStatus, risen: Counter[str]) -> Iterator[str]:
    reasons = {key: reason for key, reason in DROP_REASONS.items() if key not in _ORDINARY}
    yield from _explained(risen, reasons, "{} scans dropped lately: {}")
    yield from status.warnings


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


def _link_values(status: NodeStatus) -> dict[str, object]:
    values: dict[str, object] = {
        "neighbours alive": sum(each.alive for each in status.neighbours),
        "lag (s)": status.lag,
        "window (s)": status.window,
        "late messages": status.late_messages,
        "early messages": status.early_messages,
    }
    for each in status.neighbours:
        values[f"{_LINK}{each.name}"] = _link_state(each)
        values[f"delay to {each.name} (s)"] = each.delay
        values[f"clock skew of {each.name} (s)"] = each.skew
        values[f"refused from {each.name}"] = each.refused
    return values


def _link_state(neighbour: NeighbourStatus) -> str:
    if not neighbour.alive:
        return "down"
    return "up" if neighbour.hears_us else "one way"


def _text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "unknown"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
