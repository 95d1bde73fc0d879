"""Sends a table's scans through the `Detector` that a topic's go through."""

import dataclasses
import logging

import numpy as np

from kmef_ros.drivers.detections import CLASS, LABEL, Detections
from kmef_ros.drivers.poses import SensorPose
from kmef_ros.drivers.returns.detector import Detector
from kmef_ros.drivers.selection import within_limits
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.io.names import quoted
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.conventions import Rows
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor


def within_own_limits(
    rows: Rows, sensor: Sensor, settings: InputSettings
) -> tuple[Rows, InputSettings]:
    """Empty the rows that a limit on one of their own columns leaves out, which is far quicker for
    the whole table than scan by scan. The other limits are left in the settings."""
    found = Detections({**rows.details, **dict(zip(sensor.quantities, rows.values.T, strict=True))})
    names = {*settings.min, *settings.max} & found.columns.keys()
    if not names or settings.background:  # What is left out still shows a background's free space.
        return rows, settings
    is_empty = rows.is_empty | ~within_limits(found, settings, names)
    least, most = (
        {name: limit for name, limit in limits.items() if name not in names}
        for limits in (settings.min, settings.max)
    )
    rest = dataclasses.replace(settings, min=least, max=most)
    return dataclasses.replace(rows, is_empty=is_empty), rest


def needs_detector(settings: InputSettings) -> bool:
    return bool(settings.min or settings.max or settings.cluster or settings.background)


class TableDetector:
    """For one sensor's scans, in the order of their times. Their `features` may hold any further
    column that a limit needs."""

    def __init__(self, settings: InputSettings, network: Network, name: str) -> None:
        self._settings, self._name, self._sensor = settings, name, network.sensors[name]
        self._detector = Detector(settings, network, name, self._sensor.quantities)

    def detect(self, scan: Scan) -> Scan:
        returns, pose = self._returns_of(scan), self._pose_of(scan)
        if pose is None and self._detector.needs_pose:  # The tracker counts it as unplaced.
            found = returns.only(False)
        else:
            found = self._detector.detect(scan.t, returns, pose)
        made = self._detector.scan(scan.t, found, pose, scan.reference)
        return dataclasses.replace(
            made,
            position=scan.position,
            rotation=scan.rotation,
            velocity=scan.velocity,
            max_doppler=scan.max_doppler,
        )

    def warn(self, path: object) -> None:
        for problem in self._detector.problems():
            logging.getLogger(__name__).warning(
                "%s: sensor %s: %s", path, quoted(self._name), problem
            )

    def _returns_of(self, scan: Scan) -> Detections:
        columns = {
            **(scan.features or {}),
            **dict(zip(scan.quantities, scan.values.T, strict=True)),
        }
        for key, names in ((LABEL, scan.labels), (CLASS, scan.classes)):
            if names:
                columns[key] = np.array(names, object)
        found = Detections(columns, first_return="range_rate" not in columns)
        if self._settings.cluster or self._settings.background:
            is_finite = np.abs(found.stacked("range", "bearing")) < MAX_MAGNITUDE
            found = found.only(is_finite[:, 0] & is_finite[:, 1])
        return found

    def _pose_of(self, scan: Scan) -> SensorPose | None:
        if scan.position is None and self._sensor.position is None:
            return None
        fixed = self._sensor.pose
        position = fixed[0] if scan.position is None else scan.position
        rotation = fixed[1:4] if scan.rotation is None else scan.rotation
        if not np.abs(position).max() + np.abs(rotation).max() < MAX_MAGNITUDE:
            return None
        return SensorPose(position, rotation, scan.velocity, scan.pose_covariance)
