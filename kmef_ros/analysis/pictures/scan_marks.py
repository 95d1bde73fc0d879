"""How scans look from above: a dot for a position, a ray for a bearing and an arc for a range."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView

_MOST_DETECTIONS = 50  # drawn per scan


class ScanMarks(NamedTuple):
    """Each is a list of lines or points (n, 2)."""

    views: list[Array]  # the outlines of the moving sensors' views
    rays: list[Array]
    dots: list[Array]
    carried: list[Array]  # the moving sensors


def marks_of(
    network: Network, scans: Iterable[Scan], t: float, targets: Array, width: float
) -> ScanMarks:
    """For each sensor's latest scan at time `t`, on a map that is `width` metres wide.

    A ray or an arc is cut short near the one of the `targets` (n, 2) that it passes closest.
    """
    marks = ScanMarks([], [], [], [])
    for scan in scans:
        sensor = network.sensors[scan.sensor]
        if scan.position is None and sensor.position is None:
            continue
        place = sensor.pose[0] if scan.position is None else scan.position
        rotation = sensor.pose[1:4] if scan.rotation is None else scan.rotation
        if scan.position is not None:
            marks.carried.append(place[None])
            if sensor.field_of_view:
                marks.views.append(place + _outline(sensor.field_of_view, width) @ rotation.T)
        is_fresh = t - scan.t <= max(1.0, 2 * network.period)
        for row in scan.values[: _MOST_DETECTIONS * is_fresh]:
            read = {
                q: v for q, v in zip(scan.quantities, row, strict=True) if abs(v) < MAX_MAGNITUDE
            }
            offsets = targets - place[:2]
            if "bearing" in read:
                ray = rotation_matrix(0.0, -read.get("elevation", 0.0), read["bearing"])[:, 0]
                ray = rotation @ ray
                if "range" in read:
                    marks.dots.append((place + read["range"] * ray)[None])
                if "range" not in read or len(targets) < 2:
                    length = read.get("range") or _length(ray[:2], offsets, width)
                    marks.rays.append(np.array([place, place + length * ray]))
            elif "range" in read:
                drop = network.motion.height - place[2]
                radius = np.sqrt(max(read["range"] ** 2 - drop**2, 0.0))
                marks.rays.append(place[:2] + _arc(radius, offsets))
    return marks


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
