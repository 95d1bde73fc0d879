"""How scans look from above: a dot for a position, a ray for a bearing and an arc for a range."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Sensor

_MOST_DETECTIONS = 100  # drawn per scan
_MOST_RAYS = 40  # in one picture; more would hide the tracks
_MOST_SCANS, _MOST_DOTS = 5000, 20_000  # on the map of a whole recording
_GRAZING = 0.02  # rad; a flatter ray says little of where it meets the targets' height


class ScanMarks(NamedTuple):
    """Each is a list of lines or points (n, 2)."""

    views: list[Array]  # the outlines of the moving sensors' views
    rays: list[Array]
    dots: list[Array]


def pose_of(sensor: Sensor, scan: Scan | None) -> tuple[Array, Array] | None:
    """The sensor's position (3,) and rotation (3, 3) in that scan, if they are known."""
    if scan is None or (scan.position is None and sensor.position is None):
        return None
    place = sensor.pose[0] if scan.position is None else scan.position
    rotation = sensor.pose[1:4] if scan.rotation is None else scan.rotation
    is_usable = np.abs(place).max() < MAX_MAGNITUDE and np.isfinite(rotation).all()
    return (place, rotation) if is_usable else None


def detections_of(network: Network, scans: Sequence[Scan]) -> Array:
    """(n, 2): an even sample of the detections that give a place on their own."""
    # A stride would keep picking the same sensors.
    sample = np.random.default_rng(0).permutation
    dots = [np.empty((0, 2))]
    for index in sample(len(scans))[:_MOST_SCANS]:
        scan = scans[index]
        if "bearing" in scan.quantities and (pose := pose_of(network.sensors[scan.sensor], scan)):
            ways, _, lengths = _sightlines(network, scan, *pose)
            dots.append(pose[0][:2] + lengths[:, None] * ways[:, :2])
    found = np.concatenate(dots)
    return sample(found[np.isfinite(found).all(axis=1)])[:_MOST_DOTS]


def marks_of(
    network: Network, scans: Iterable[Scan], t: float, targets: Array, width: float
) -> ScanMarks:
    """For each sensor's latest scan at time `t`, on a map that is `width` metres wide.

    A ray or an arc is cut short near the one of the `targets` (n, 2) that it passes closest.
    """
    marks = ScanMarks([], [], [])
    for scan in scans:
        sensor = network.sensors[scan.sensor]
        if not (pose := pose_of(sensor, scan)):
            continue
        place, offsets = pose[0], targets - pose[0][:2]
        if sensor.field_of_view and (scan.position is not None or scan.rotation is not None):
            marks.views.append(view_outline(sensor, *pose, width))
        if t - scan.t > max(1.0, 2 * network.period):
            continue
        ways, ranges, lengths = _sightlines(network, scan, *pose)
        marks.dots.append(place + lengths[:, None] * ways)
        # Among several targets, a dot is enough.
        is_drawn = np.isnan(lengths) | (len(targets) < 2)
        for way, distance in zip(ways[is_drawn], ranges[is_drawn], strict=True):
            if len(marks.rays) > _MOST_RAYS:
                break
            if not np.isnan(way[0]):
                length = _length(way[:2], offsets, width) if np.isnan(distance) else distance
                marks.rays.append(np.array([place, place + length * way]))
            elif not np.isnan(distance):
                drop = network.motion.height - place[2]
                radius = np.sqrt(max(distance**2 - drop**2, 0.0))
                marks.rays.append(place[:2] + _arc(radius, offsets))
    return marks._replace(rays=[]) if len(marks.rays) > _MOST_RAYS else marks


def view_outline(sensor: Sensor, place: Array, rotation: Array, width: float) -> Array:
    """(n, 3), on a map that is `width` metres wide."""
    return place + _outline(sensor.field_of_view or FieldOfView(), width) @ rotation.T


def _sightlines(
    network: Network, scan: Scan, place: Array, rotation: Array
) -> tuple[Array, Array, Array]:
    """Each detection's direction (n, 3), its range, and how far away it is, with NaN for unknown.

    In 2D, one with an elevation and no range is where its ray meets the targets' height.
    """
    values = scan.values[:_MOST_DETECTIONS]
    values = np.where(np.abs(values) < MAX_MAGNITUDE, values, np.nan)
    read, absent = dict(zip(scan.quantities, values.T, strict=False)), np.full(len(values), np.nan)
    ranges, bearing, elevation = (read.get(x, absent) for x in ("range", "bearing", "elevation"))
    up = np.nan_to_num(elevation)
    ways = np.column_stack((np.cos(up) * np.cos(bearing), np.cos(up) * np.sin(bearing), np.sin(up)))
    ways = ways @ rotation.T
    is_steep = (np.abs(ways[:, 2]) > _GRAZING) & ~np.isnan(elevation)
    slopes = np.where(is_steep & (network.motion.dimensions == 2), ways[:, 2], np.nan)
    reach = (network.motion.height - place[2]) / slopes
    return ways, ranges, np.where(np.isnan(ranges), np.where(reach > 0, reach, np.nan), ranges)


def _length(ray: Array, offsets: Array, width: float) -> float:
    if not len(offsets):
        return width
    distance = np.linalg.norm(offsets, axis=1)
    return float(distance[np.argmax(offsets @ ray / (distance + 1e-9))] + 0.08 * width)


def _arc(radius: float, offsets: Array) -> Array:
    angles = np.linspace(0, 2 * np.pi, 73)
    if len(offsets):
        x, y = offsets[np.argmin(np.abs(np.linalg.norm(offsets, axis=1) - radius))]
        angles = np.arctan2(y, x) + np.linspace(-0.3, 0.3, 13) / np.sqrt(len(offsets))
    return radius * np.column_stack((np.cos(angles), np.sin(angles)))


def _outline(view: FieldOfView, width: float) -> Array:
    """(n, 3), in the sensor's axes."""
    (_, reach), (first, last), _ = view.limits
    angles = np.linspace(first, last, 61)
    rim = min(reach, 2 * width) * np.column_stack((np.cos(angles), np.sin(angles), 0 * angles))
    return np.pad(rim, ((1, 1), (0, 0))) if last - first < 2 * np.pi - 1e-9 else rim
