"""Names a mistake in the set-up on /diagnostics. That takes all sensors' scans, which no sensor's
node has, so it runs beside the viewer. It listens to them only while a node reports trouble."""

import math
import threading
from collections import Counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kmef_ros.analysis.diagnosis import Finding, diagnose, lines_of
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.models.scan import Scan
from kmef_ros.ros.disposable import dispose
from kmef_ros.ros.node.diagnostics import INTERVAL
from kmef_ros.ros.scans import subscribe_to_scans
from kmef_ros.ros.topics import DIAGNOSTICS

_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
_PERSISTENT = 8  # troubled reports of one node, less its calm ones, that start a check
_LEAST_DETECTION = 0.5  # In clutter, a sensor that is set up wrongly only seems to miss.
_LISTENING, _LEAST_STEPS = 10.0, 50  # s, and steps, of scans for one check
_MOST_SCANS = 20_000
_REST = 60.0  # s between checks


class SetupWatch:
    def __init__(self, node: Node, file: NetworkFile) -> None:
        self._node, self._file = node, file
        self._publisher = node.create_publisher(DiagnosticArray, DIAGNOSTICS, 10)
        node.create_subscription(DiagnosticArray, DIAGNOSTICS, self._note, _QOS)
        self._trouble: Counter[str] = Counter()
        self._sources: list[Any] = []
        self._scans: list[Scan] = []
        self._worker: threading.Thread | None = None
        self._findings: list[Finding] = []  # of the latest check
        self._lines: list[str] | None = None  # that report them, once there has been one
        self._next_phase = self._next_report = -math.inf

    def tick(self, now: float) -> None:
        """`now` is on a clock that does not jump."""
        if self._worker is not None:
            if not self._worker.is_alive():
                self._conclude(now)
        elif self._sources:
            if now >= self._next_phase or len(self._scans) >= _MOST_SCANS:
                self._start_check()
        elif now >= self._next_phase and (self._findings or _PERSISTENT in self._trouble.values()):
            self._listen(now)
        if self._lines is not None and now >= self._next_report:
            self._next_report = now + INTERVAL
            self._report(self._lines)

    def _note(self, message: DiagnosticArray) -> None:
        namespace, sensors = self._node.get_namespace().rstrip("/"), self._file.network.sensors
        own = [each for each in message.status if each.name.rpartition("/")[0] == namespace]
        for name in {each.hardware_id for each in own} & sensors.keys():
            count = self._trouble[name] + (1 if any(map(_is_troubled, own)) else -1)
            self._trouble[name] = min(max(count, 0), _PERSISTENT)

    def _listen(self, now: float) -> None:
        network = self._file.network
        self._next_phase = now + max(_LISTENING, _LEAST_STEPS * network.period)
        self._sources += [
            subscribe_to_scans(self._node, network, name, self._scans.append, _QOS)
            for name in network.sensors
        ]

    def _start_check(self) -> None:
        """It may take seconds, in which the markers must go on."""
        while self._sources:
            dispose(self._node, self._sources.pop())
        scans, self._scans = self._scans.copy(), []  # A queued message may yet add to the old list.

        def check() -> None:
            self._findings = diagnose(self._file.network, scans)

        self._worker = threading.Thread(target=check, daemon=True)
        self._worker.start()

    def _conclude(self, now: float) -> None:
        self._worker, self._next_phase = None, now + _REST
        self._trouble.clear()
        self._lines = lines_of(self._findings, self._file.path)
        for line in self._lines:
            self._node.get_logger().warning(line)

    def _report(self, lines: list[str]) -> None:
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if lines else DiagnosticStatus.OK,
            name=f"{self._node.get_fully_qualified_name()}: set-up",
            message=" | ".join(lines) or "no mistake was found",
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def _is_troubled(status: DiagnosticStatus) -> bool:
    if status.level != DiagnosticStatus.OK:
        return not status.name.endswith(": links")
    try:
        values = {each.key: each.value for each in status.values}
        return float(values["detection rate"]) < _LEAST_DETECTION
    except (KeyError, ValueError):
        return False
