"""Brings one sensor's rows to our conventions, by the network file's settings."""

import dataclasses
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.drivers.detections import Detections
from kmef_ros.drivers.selection import within_limits
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.geometry.axes import turn_of
from kmef_ros.io.names import listed, quoted
from kmef_ros.models.measurement import wrap
from kmef_ros.recordings.tables.pose_columns import ROLL, YAW, north_turn
from kmef_ros.settings.sections import Origin, Sensor

_SHARED = ("stamp_offset", "doppler_sign", "min", "max")  # keys of `input` that fit a table too


@dataclass(frozen=True, eq=False)
class Rows:
    """One sensor's rows of a table."""

    index: Array  # (n,): in the table
    t: Array
    values: Array  # (n, quantities)
    is_empty: Array  # (n,): whether the row says that there was no detection
    labels: Array | None  # (n,)
    poses: Array | None  # (n, 9), as `read_pose_columns` gives them
    references: Array | None = None  # (n,): sensors' names, or empty

    def __getitem__(self, picked: Array) -> "Rows":
        parts = (getattr(self, field.name) for field in dataclasses.fields(self))
        return Rows(*(None if part is None else part[picked] for part in parts))  # type: ignore[arg-type]


def with_our_bearings(
    rows: Rows, sensor: Sensor, settings: MeasurementSettings, origin: Origin | None
) -> Rows:
    """Anticlockwise from the sensor's +x."""
    usual = "clockwise" if turn_of(settings.axes)[1] < 0 else "anticlockwise"
    kind = settings.bearings or usual
    if "bearing" not in sensor.quantities or kind == "anticlockwise":
        return rows
    values, poses = rows.values.copy(), rows.poses
    bearings = values[:, sensor.quantities.index("bearing")]
    bearings *= -1
    if kind == "compass":
        given = np.full((len(values), 9), np.nan) if poses is None else _of_their_scans(rows)
        places = np.where(np.isnan(given[:, :3]), sensor.pose[0], given[:, :3])
        yaw = np.where(np.isnan(given[:, YAW]), sensor.yaw, given[:, YAW])
        bearings += np.pi / 2 + north_turn(origin, places) - yaw
        if sensor.roll or sensor.pitch or np.nan_to_num(given[:, ROLL:YAW]).any():
            poses = given  # A compass bearing is level, however the sensor is tilted.
            poses[:, ROLL:YAW] = 0.0
    with np.errstate(invalid="ignore"):
        bearings[:] = wrap(bearings)
    return dataclasses.replace(rows, values=values, poses=poses)


def as_its_input(rows: Rows, sensor: Sensor, inputs: Sequence[InputSettings]) -> Rows:
    """With the offset, the sign and the limits that the sensor's topics would get."""
    if not inputs or _differing(inputs):
        return rows
    settings, values = inputs[0], rows.values.copy()
    if "range_rate" in sensor.quantities:
        values[:, sensor.quantities.index("range_rate")] *= settings.doppler_sign
    found = Detections(dict(zip(sensor.quantities, values.T, strict=True)))
    limited = [name for name in {**settings.min, **settings.max} if _has(sensor, name)]
    is_empty = rows.is_empty | ~within_limits(found, settings, limited)
    t = rows.t + settings.stamp_offset
    return dataclasses.replace(rows, t=t, values=values, is_empty=is_empty)


def warn_of_inputs(path: object, names: Sequence[str], file: NetworkFile) -> None:
    """Say which settings of those sensors' topics changed the table, and which could not.

    A table may have been made from the topics with the corrections in it already.
    """
    findings = (
        (_applied, "applied to the table too", "confirm or undo that with `as_input`"),
        (_unapplied, "not applied to a table", "describe the table, or confirm with `as_input`"),
    )
    for keys_of, outcome, cure in findings:
        if found := {name: keys for name in names if (keys := list(keys_of(file, name)))}:
            keys = list(dict.fromkeys(key for own in found.values() for key in own))
            logging.getLogger(__name__).warning(
                "%s: %s: %s, of %s; %s under `measurements` in the network file",
                *(path, outcome, listed(keys), listed(map(quoted, found)), cure),
            )


def _applied(file: NetworkFile, name: str) -> Iterator[str]:
    if not _differing(inputs := file.inputs.get(name, ())):
        yield from (f"input.{key}" for key in _SHARED[:2] if _is_set(inputs, key))


def _unapplied(file: NetworkFile, name: str) -> Iterator[str]:
    inputs, sensor = file.inputs.get(name, ()), file.network.sensors[name]
    if _differing(inputs):
        yield from (f"input.{key}" for key in _SHARED if _is_set(inputs, key))
    yield from (f"input.{key}" for key in ("where", "cluster") if _is_set(inputs, key))
    for settings in inputs:
        for key in ("min", "max"):
            limits = getattr(settings, key)
            yield from (f"input.{key}.{each}" for each in limits if not _has(sensor, each))
        for quantity, field in settings.mapped.items():
            if field.sign * field.scale != 1 or field.offset or field.degrees:
                yield f"input.fields.{quantity}"
    if pose := file.poses.get(name):
        keys = ("offset", "roll", "pitch", "yaw", "stamp_offset")
        yield from (f"pose.{key}" for key in keys if np.any(getattr(pose, key)))


def _is_set(inputs: Sequence[InputSettings], key: str) -> bool:
    usual = 1 if key == "doppler_sign" else None
    return any(getattr(each, key) and getattr(each, key) != usual for each in inputs)


def _differing(inputs: Sequence[InputSettings]) -> bool:
    """A row does not say which of a sensor's inputs it came by."""
    return any(getattr(each, key) != getattr(inputs[0], key) for each in inputs for key in _SHARED)


def _has(sensor: Sensor, limited: str) -> bool:
    return ("range_rate" if limited == "speed" else limited) in sensor.quantities


def _of_their_scans(rows: Rows) -> Array:
    """Each row's pose cells, which may be on any row of its scan."""
    stamps, scan = np.unique(rows.t, return_inverse=True)
    cells = np.full((len(stamps), 9), np.nan)
    np.fmax.at(cells, scan, np.asarray(rows.poses))
    return cells[scan]
