"""The columns of a measurement CSV that say where a moving sensor was."""

import math
from collections import defaultdict

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.geometry.axes import turn_of
from kmef_ros.geometry.geodesy import GEODETIC_UNITS, local_axes
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.codes import Turns, are_beyond_a_turn
from kmef_ros.recordings.tables.places import read_geodetic, read_vectors
from kmef_ros.recordings.tables.table import Groups, Table
from kmef_ros.settings.sections import Origin, Sensor

POSE_UNITS = {
    **dict.fromkeys(("sensor_x", "sensor_y", "sensor_z"), "m"),
    **dict.fromkeys(("sensor_roll", "sensor_pitch", "sensor_yaw"), "rad"),
    **dict.fromkeys(("sensor_vx", "sensor_vy", "sensor_vz"), "m/s"),
}
PLACE_UNITS = {f"sensor_{name}": unit for name, unit in GEODETIC_UNITS.items()}
# The covariance of the sensor's x, y and yaw is in SI units and the network's frame.
_ENTRIES = {
    "sensor_cov_xx": (0, 0),
    "sensor_cov_xy": (0, 1),
    "sensor_cov_xyaw": (0, 2),
    "sensor_cov_yy": (1, 1),
    "sensor_cov_yyaw": (1, 2),
    "sensor_cov_yawyaw": (2, 2),
}
COVARIANCE_UNITS = dict.fromkeys(_ENTRIES, "")
ROLL, PITCH, YAW = 3, 4, 5  # places in `POSE_UNITS`

Pose = tuple[Array | None, Array | None, Array | None]  # a scan's position, rotation and velocity


def read_pose_columns(
    table: Table, headings: str | None, origin: Origin | None, sensors: Groups
) -> Array | None:
    """(rows, 9) in the order of `POSE_UNITS` and the network's frame, or None if there are none.

    An empty cell is NaN. One that says that the pose is unknown is infinite. `sensors` gives each
    one's rows.
    """
    if not any(name in table for name in POSE_UNITS | PLACE_UNITS):
        return None
    positions = read_vectors(table, "sensor_", groups=sensors)
    for row in np.flatnonzero(np.isnan(positions[:, 0]) != np.isnan(positions[:, 1]))[:1]:
        raise table.error(int(row), "give both sensor_x and sensor_y, or neither")
    angles = _read_angles(table, headings, sensors)
    has_degrees = "sensor_latitude" in table or "sensor_longitude" in table
    if is_geodetic := has_degrees and "sensor_x" not in table:
        positions = read_geodetic(table, "sensor_", origin, positions[:, 2])
    if is_geodetic or headings == "compass":
        angles[:, 2] += north_turn(origin, positions)
    return np.hstack([positions, angles, read_vectors(table, "sensor_v", groups=sensors)])


def read_covariances(table: Table) -> Array | None:
    """(rows, 3, 3), with NaN for an empty cell, or None if the table has no such column."""
    if not any(name in table for name in _ENTRIES):
        return None
    covariances = np.empty((len(table), 3, 3))
    for name, (i, j) in _ENTRIES.items():
        covariances[:, i, j] = covariances[:, j, i] = values = table.numbers(name, coded=np.nan)
        for row in np.flatnonzero((np.abs(values) >= MAX_MAGNITUDE) | (i == j) & (values < 0))[:1]:
            problem = f"{values[row]:g} is no {'co' * (i != j)}variance; leave it empty if unknown"
            raise table.cell_error(name, row, problem)
    return covariances


def north_turn(origin: Origin | None, positions: Array) -> Array:
    """How far true north is anticlockwise of +y at each position (n, 3); 0 if that is unknown."""
    turns, known = np.zeros(len(positions)), np.isfinite(positions[:, :2]).all(axis=1)
    if origin is not None and known.any():
        north = local_axes(origin, np.nan_to_num(positions[known]))[:, :, 1]
        turns[known] = np.arctan2(-north[:, 0], north[:, 1])
    return turns


def _read_angles(table: Table, headings: str | None, sensors: Groups) -> Array:
    """(rows, 3): roll, pitch and yaw of a sensor whose z is up."""
    roll, pitch, yaw = (
        _read_angle(table, name, sensors) for name in list(POSE_UNITS)[ROLL : YAW + 1]
    )
    start, turn = turn_of(table.settings.axes)
    if not turn and not np.isnan([roll, pitch, *[yaw] * (headings is None)]).all():
        raise table.error(None, "roll, pitch and yaw need `axes` whose z is up or down")
    yaw = np.pi / 2 - yaw if headings == "compass" else start + turn * yaw
    # With z down, the sensor's y is to its right, and a positive pitch lifts its nose.
    return np.column_stack([roll, -pitch if table.settings.axes[2] == "d" else pitch, yaw])


def _read_angle(table: Table, name: str, sensors: Groups) -> Array:
    def turns_of(whole: Table) -> dict[str, Turns]:
        turns = defaultdict[str, Turns](Turns)
        for part in whole.parts():
            values = part.numbers(name, coded=np.inf, groups=sensors)
            for sensor, rows in sensors(part).items():
                turns[sensor].add(values[rows])
        return turns

    angles = table.numbers(name, coded=np.inf, groups=sensors)
    if are_beyond_a_turn(angles).any():
        turns = table.overall(("turns", name), turns_of)
        for sensor, rows in sensors(table).items():
            angles[rows[turns[sensor].are_impossible(angles[rows])]] = np.inf
    return angles


def needed_parts(sensor: Sensor, has_compass_bearings: bool) -> Array:
    """(9,): which parts of a pose the sensor's readings depend on."""
    has_angles = bool(sensor.angles) and not has_compass_bearings
    view = sensor.field_of_view
    is_turned = bool(has_angles or sensor.built or (view and (view.bearing or view.elevation)))
    is_moved = bool("range_rate" in sensor.quantities or sensor.built)
    return np.repeat([True, is_turned, is_moved], 3)


def path_of(sensor: Sensor, t: Array, cells: Array) -> Array:
    """(n, 4): the time and the position of those of a sensor's scans that have one."""
    return np.column_stack([t, _filled_in(sensor, cells)[:, :3]])[_are_placed(sensor, cells)]


def _filled_in(sensor: Sensor, cells: Array) -> Array:
    home = (*sensor.position, 0.0)[:3] if sensor.position is not None else (np.nan, np.nan, 0.0)
    defaults = (*home, sensor.roll, sensor.pitch, sensor.yaw, 0.0, 0.0, 0.0)
    return np.where(np.isnan(cells), defaults, cells)


def _are_placed(sensor: Sensor, cells: Array) -> Array:
    is_given = ~np.isnan(cells[:, :3]).all(axis=1)
    return np.asarray(is_given & np.isfinite(_filled_in(sensor, cells)[:, :3]).all(axis=1))


def poses_of(sensor: Sensor, t: Array, cells: Array, around: Array | None) -> list[Pose]:
    """One for each of a sensor's scans. The network file fills in what the cells leave out.

    The velocity is taken from the positions if `around` is given. That is like a `path_of`, and
    has the sensor's last place before these scans and its first after them, if there are any.
    """
    given = np.logical_or.reduce(~np.isnan(cells).reshape(-1, 3, 3), axis=2)
    own, placed = cells, _are_placed(sensor, cells)
    cells = _filled_in(sensor, cells)
    if around is not None:
        before, after = around[around[:, 0] < t[0]][-1:], around[around[:, 0] > t[-1]][:1]
        if len(path := np.concatenate([before, path_of(sensor, t, own), after])) > 1:
            velocities = np.gradient(path[:, 1:], path[:, 0], axis=0)
            cells[placed, 6:] = velocities[len(before) : len(path) - len(after)]
            given[:, 2] = placed
    with np.errstate(invalid="ignore"):  # An infinite angle gives a pose that the intake drops.
        return [
            (
                row[:3] if has_position else None,
                rotation_matrix(*row[3:6]) if has_rotation else None,
                row[6:] if has_velocity else None,
            )
            for row, (has_position, has_rotation, has_velocity) in zip(cells, given, strict=True)
        ]


def pose_cells(scan: Scan) -> dict[str, float]:
    """The cells that hold whatever pose the scan has."""
    angles = None
    if (r := scan.rotation) is not None:
        yaw = math.atan2(r[1, 0], r[0, 0])
        # Roll is taken after undoing yaw, which holds for a sensor that points straight down too.
        level = rotation_matrix(yaw=yaw).T @ r
        pitch, roll = math.atan2(-r[2, 0], level[0, 0]), math.atan2(-level[1, 2], level[1, 1])
        angles = (roll + 0.0, pitch + 0.0, yaw)
    cells: dict[str, float] = {}
    for start, part in ((0, scan.position), (3, angles), (6, scan.velocity)):
        if part is not None:
            cells.update(zip(list(POSE_UNITS)[start : start + 3], map(float, part), strict=True))
    if scan.pose_covariance is not None:
        cells |= {name: float(scan.pose_covariance[at]) for name, at in _ENTRIES.items()}
    return cells
