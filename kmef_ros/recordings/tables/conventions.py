"""Brings one sensor's rows to our conventions, by the network file's settings."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.geometry.axes import turn_of
from kmef_ros.models.measurement import wrap
from kmef_ros.recordings.tables.pose_columns import ROLL, YAW, needed_parts, north_turn
from kmef_ros.settings.sections import Origin, Sensor


@dataclass(frozen=True, eq=False)
class Rows:
    """One sensor's rows of a table."""

    index: Array  # (n,): the line of each in the file
    t: Array
    values: Array  # (n, quantities)
    is_empty: Array  # (n,): whether the row says that there was no detection
    labels: Array | None  # (n,)
    poses: Array | None  # (n, 9), as `read_pose_columns` gives them
    references: Array | None = None  # (n,): sensors' names, or empty
    covariances: Array | None = None  # (n, 3, 3): of the pose
    max_doppler: Array | None = None  # (n,)
    details: Mapping[str, Array] = dataclasses.field(default_factory=dict)  # as in `Detections`

    def __getitem__(self, picked: Array) -> "Rows":
        parts = (getattr(self, field.name) for field in dataclasses.fields(self)[:-1])
        details = {name: column[picked] for name, column in self.details.items()}
        return Rows(*(None if part is None else part[picked] for part in parts), details=details)  # type: ignore[arg-type, misc]


def with_known_poses(rows: Rows, sensor: Sensor, has_compass_bearings: bool) -> Rows:
    """Without the scans whose pose is unknown, in a part that their readings depend on."""
    if rows.poses is None or not (is_unknown := np.isinf(rows.poses)).any():
        return rows
    needed = needed_parts(sensor, has_compass_bearings)
    lost = rows.t[is_unknown[:, needed].any(axis=1)]
    rows = dataclasses.replace(rows, poses=np.where(is_unknown, np.nan, rows.poses))
    return rows[~np.isin(rows.t, lost)]


def with_our_bearings(
    rows: Rows,
    sensor: Sensor,
    settings: MeasurementSettings,
    origin: Origin | None,
    are_points: bool = False,
) -> Rows:
    """Anticlockwise from the sensor's +x, as those of points are already. Likewise the targets'
    headings."""
    if "bearing" not in sensor.quantities:
        return rows
    usual = "clockwise" if turn_of(settings.axes)[1] < 0 else "anticlockwise"
    kind = usual if are_points else settings.bearings or usual
    if kind == "anticlockwise":
        return rows
    values, poses, details = rows.values.copy(), rows.poses, dict(rows.details)
    zero: Array | float = 0.0
    if kind == "compass":
        given = np.full((len(values), 9), np.nan) if poses is None else _of_their_scans(rows)
        places = np.where(np.isnan(given[:, :3]), sensor.pose[0], given[:, :3])
        yaw = np.where(np.isnan(given[:, YAW]), sensor.yaw, given[:, YAW])
        zero = np.pi / 2 + north_turn(origin, places) - yaw
        if sensor.roll or sensor.pitch or np.nan_to_num(given[:, ROLL:YAW]).any():
            poses = given  # A compass bearing is level, however the sensor is tilted.
            poses[:, ROLL:YAW] = 0.0
    with np.errstate(invalid="ignore"):
        if not are_points:
            place = sensor.quantities.index("bearing")
            values[:, place] = wrap(zero - values[:, place])
        if "target_heading" in details:
            details["target_heading"] = wrap(zero - details["target_heading"])
    return dataclasses.replace(rows, values=values, poses=poses, details=details)


def corrected(rows: Rows, sensor: Sensor, settings: InputSettings) -> Rows:
    """With the offset and the sign that the sensor's topics would get."""
    values, details = rows.values, dict(rows.details)
    if settings.doppler_sign < 0:
        values = values * [-1 if name == "range_rate" else 1 for name in sensor.quantities]
        if "range_rate" in details:
            details["range_rate"] = -details["range_rate"]
    t = rows.t + settings.stamp_offset
    return dataclasses.replace(rows, t=t, values=values, details=details)


def _of_their_scans(rows: Rows) -> Array:
    """Each row's pose cells, which may be on any row of its scan."""
    stamps, scan = np.unique(rows.t, return_inverse=True)
    cells = np.full((len(stamps), 9), np.nan)
    np.fmax.at(cells, scan, np.asarray(rows.poses))
    return cells[scan]
