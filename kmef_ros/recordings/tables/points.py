"""Detections that a table gives as the points x, y and z in the sensor's axes."""

from collections.abc import Collection

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import angles
from kmef_ros.geometry.axes import to_enu, turn_of
from kmef_ros.io.units import squash
from kmef_ros.recordings.tables.table import Table
from kmef_ros.recordings.tables.titles import MissingColumn
from kmef_ros.settings.sections import Sensor

POINT_UNITS = dict.fromkeys("xyz", "m")
_POLAR = ("range", "bearing", "elevation")


def has_points(table: Table, sensor: Sensor, own: Collection[str], is_wide: bool) -> bool:
    """Beside a range or an angle, x and y may as well be the truth or the sensor's place.

    The sensor has its `own` columns for those quantities.
    """
    if is_wide or sensor.built is not None or not {*_POLAR[:2]} <= {*sensor.quantities}:
        return False
    is_polar = any(name in table or name in own for name in _POLAR)
    return "x" in table and "y" in table and not is_polar


def check_is_no_truth(table: Table, sensor: str) -> None:
    """Among the tables of a folder, one of x and y must say that it is a sensor's."""
    is_named = "sensor" in table or squash(table.path.stem) == squash(sensor)
    if not is_named and "x" not in table.settings.columns:
        raise MissingColumn(
            f'{table.place(None)}: no column "range"; if its x and y are detections, add a column '
            '"sensor", or give this file by its own name'
        )


def read_points(table: Table) -> dict[str, Array]:
    """The range and bearing of each row, and its elevation if the table has a z."""
    points = np.column_stack([table.numbers(axis) for axis in POINT_UNITS])
    if table.settings.missing:  # One coordinate alone may well be 0.
        gaps = [np.isnan(table.numbers(axis, missing=True)) for axis in "xy"]
        points[gaps[0] & gaps[1]] = np.nan
    for row in np.flatnonzero(np.isnan(points[:, 0]) != np.isnan(points[:, 1]))[:1]:
        raise table.error(int(row), "give both x and y, or neither")
    is_level = np.isnan(points[:, 2])
    points[is_level, 2] = 0.0
    axes = table.settings.axes
    turn = turn_of(axes)[
        1
    ]  # The file's x is the sensor's, as for a bearing, if its y is level too.
    points = points * (1, turn, -1 if axes[2] == "d" else 1) if turn else to_enu(points, axes)
    with np.errstate(over="ignore"):
        polar = {"range": np.linalg.norm(points, axis=1), **angles(*points.T)}
    polar["elevation"][is_level] = np.nan
    for column in polar.values():  # The sensor's own place marks no return.
        column[~points.any(axis=1)] = np.nan
    return polar
