"""Networks, tracks, scans and zones as the page reads them: plain values, seen from above."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.scan import Scan
from kmef_ros.outputs.tracks import box_of
from kmef_ros.settings.network import Network
from kmef_ros.tracker.estimate import Estimate, stacked

Entry = dict[str, Any]

_DIGITS = 4  # of metres and radians
_RADIUS_95 = 2.4477  # of a standard normal in the plane
_MOST_MARKS = 400  # of one kind, for one sensor in one frame
_MOST_BACKGROUND = 5000  # points of one sensor


class Place(NamedTuple):
    """Where a target may be, with the covariance of x and y."""

    probability: float
    x: float
    y: float
    xx: float
    xy: float
    yy: float


class Shown(NamedTuple):
    """What is shown of a track, be it from a tracker or from a message."""

    id: int
    status: str
    existence: float
    position: Sequence[float]
    velocity: Sequence[float]
    places: Sequence[Place]
    box: Sequence[float]  # length, width and heading; NaN where unknown
    label: str
    class_name: str
    sensors: Sequence[str]

    @property
    def is_finite(self) -> bool:
        spreads = [number for place in self.places for number in place]
        numbers = (self.existence, *self.position, *self.velocity, *spreads)
        return sum(map(abs, numbers)) < MAX_MAGNITUDE**2


def encoded(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def known(number: float) -> float | None:
    """JSON has no NaN."""
    return round(number, _DIGITS) if math.isfinite(number) else None


def place_of(probability: float, position: Sequence[float], covariance: Array) -> Place:
    """`covariance` is square, and begins with x and y."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return Place(probability, position[0], position[1], xx, xy, yy)


def shown_of(estimates: Sequence[Estimate]) -> Iterator[Shown]:
    """They are of one step."""
    for each, row in zip(estimates, stacked(estimates), strict=True):
        existence, *state = row[:7].tolist()
        places = [place_of(1.0, state, row[7:].reshape(6, 6))]
        if each.ambiguous:
            places = [
                place_of(x.probability, x.position.tolist(), x.covariance) for x in each.hypotheses
            ]
        yield Shown(
            *(each.track, each.status.value, existence, state[:3], state[3:], places),
            *(box_of(each), each.label, each.class_name, each.sensors),
        )


def track_entry(track: Shown) -> Entry:
    entry = {
        "id": track.id,
        "status": track.status,
        "existence": round(track.existence, _DIGITS),
        "at": _rounded(track.position),
        "velocity": _rounded(track.velocity),
        "ellipses": [_ellipse(each) for each in track.places],
        "sensors": track.sensors,
    }
    box = [known(each) for each in track.box]
    optional = {"label": track.label, "class": track.class_name, "box": box[0] and box}
    return entry | {key: value for key, value in optional.items() if value}


def site_entry(network: Network, title: str) -> Entry:
    """What the network file says, and a run does not change."""
    sensors = [
        {
            "name": name,
            "reads": sensor.quantities,
            "pose": None if sensor.position is None else _pose(sensor.pose[0], sensor.pose[1:4]),
            "view": None if sensor.field_of_view is None else sensor.field_of_view.limits.tolist(),
        }
        for name, sensor in network.sensors.items()
    ]
    return {
        "title": title,
        "frame": network.frame_id,
        "period": network.period,
        "targets": network.targets,
        "dimensions": network.motion.dimensions,
        "sensors": sensors,
        "links": network.edges,
    }


def outline_entry(name: str, corners: Iterable[Sequence[float]], ignore: bool) -> Entry:
    finite = [_rounded(each[:2]) for each in corners if math.isfinite(each[0] + each[1])]
    return {"name": name, "corners": finite, "ignore": ignore}


def occupancy_entry(zone: Any, tracks: Iterable[int], counts: Iterable[tuple[str, int]]) -> Entry:
    """`zone` is the tracker's `ZoneState`, or the message of that name."""
    return {
        "tracks": list(tracks),
        "counts": list(counts),
        "occupancy": known(zone.occupancy),
        "watched": bool(zone.watched),
        "coverage": known(zone.coverage),
        "sensors": list(zone.sensors),
    }


def background_entry(points: Array) -> list[list[float]]:
    """Of points (n, 3), thinned if they are many."""
    level = np.asarray(points, float)[:, :2]
    level = np.unique(level[(np.abs(level) < MAX_MAGNITUDE).all(axis=1)].round(2), axis=0)
    return level[:: 1 + len(level) // _MOST_BACKGROUND].tolist()


def readings_entry(network: Network, scans: Sequence[Scan]) -> Entry | None:
    """One sensor's latest pose, and a mark for each detection. None if its place is not known.

    A range with a bearing is a point, a bearing alone a ray, a range alone a ring, and a range
    difference one branch of a hyperbola.
    """
    entry: Entry = {}
    for scan in scans:
        sensor = network.sensors[scan.sensor]
        if scan.position is None and sensor.position is None:
            continue
        place = sensor.pose[0] if scan.position is None else scan.position
        rotation = sensor.pose[1:4] if scan.rotation is None else scan.rotation
        if np.abs(place).sum() + np.abs(rotation).sum() < MAX_MAGNITUDE:
            entry["pose"] = _pose(place, rotation)
            for kind, marks in _marks(network, scan, place, rotation):
                if marks:
                    entry[kind] = (entry.get(kind, []) + marks)[-_MOST_MARKS:]
    return entry or None


def _marks(
    network: Network, scan: Scan, place: Array, rotation: Array
) -> Iterator[tuple[str, list[Any]]]:
    if not len(scan.values):
        return
    values = np.where(np.abs(scan.values) < MAX_MAGNITUDE, scan.values, np.nan)
    read, lacking = dict(zip(scan.quantities, values.T, strict=True)), np.full(len(values), np.nan)
    distance, bearing, elevation, difference = (
        read.get(name, lacking) for name in ("range", "bearing", "elevation", "range_difference")
    )
    has_range, has_bearing, is_level = ~np.isnan(distance), ~np.isnan(bearing), np.isnan(elevation)
    # A range with no elevation is drawn where it meets the targets' plane.
    drop = place[2] - network.motion.height if network.motion.dimensions == 2 else 0.0
    distance = np.where(is_level, np.sqrt(np.maximum(distance**2 - drop**2, 0.0)), distance)
    elevation = np.where(is_level, 0.0, elevation)
    level = np.cos(elevation)
    rays = rotation[:2] @ [level * np.cos(bearing), level * np.sin(bearing), np.sin(elevation)]
    points = place[:2] + (distance * rays).T
    yield "points", points[has_range & has_bearing].round(_DIGITS).tolist()
    yield "rays", np.arctan2(rays[1], rays[0])[has_bearing & ~has_range].round(_DIGITS).tolist()
    yield "rings", distance[has_range & ~has_bearing].round(_DIGITS).tolist()
    if reference := network.reference_of(scan):
        differences = _rounded(difference[~np.isnan(difference)].tolist())
        yield "branches", [(reference, each) for each in differences]


def _pose(place: Array, rotation: Array) -> Entry:
    """`axes` are the sensor's x and y from above, which show a tilt or a roll too."""
    return {"at": _rounded(place[:2].tolist()), "axes": rotation[:2, :2].T.round(_DIGITS).tolist()}


def _ellipse(place: Place) -> list[float]:
    """The centre, the half-axes and the angle of the ellipse that holds 95 %; its probability."""
    middle, half = (place.xx + place.yy) / 2, (place.xx - place.yy) / 2
    spread = math.hypot(half, place.xy)
    axes = (_RADIUS_95 * math.sqrt(max(middle + side * spread, 0.0)) for side in (1, -1))
    return _rounded((place.x, place.y, *axes, math.atan2(place.xy, half) / 2, place.probability))


def _rounded(numbers: Iterable[float]) -> list[float]:
    return [round(each, _DIGITS) for each in numbers]
