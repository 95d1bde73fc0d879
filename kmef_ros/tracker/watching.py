"""Which parts of the zones a sensor has in view. Only its own node knows its pose and whether it
still scans, so it says that in its records, and the table keeps it for a few of its scans."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.digests import digest_of
from kmef_ros.gaussian.matrix import from_array
from kmef_ros.limits import MAX_WINDOW, MAX_ZONES
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Sensor
from kmef_ros.settings.zones import Zone
from kmef_ros.tracker.zones import contains

POINTS = 60  # that stand for a zone's area
EVERYWHERE = 2**POINTS - 1

_TRIES = 20_000
_STRIDE = (0.7548776662466927, 0.5698402909980532)  # of the R2 sequence, which spreads evenly


class Watch(NamedTuple):
    until: int  # the last step in which it holds
    seen: tuple[tuple[int, int], ...]  # each zone's key, and a bit for each of its points in view
    rank: int  # how many of a position's coordinates its readings fix


class Area(NamedTuple):
    key: int  # of the polygon, so that a watch outlasts a reload that leaves it as it is
    points: Array  # (`POINTS`, 2)


def area_of(zone: Zone) -> Area:
    return _area(np.asarray(zone.polygon, float).tobytes())


def zones_in_view(
    network: Network, view: FieldOfView | None, pose: Array
) -> tuple[tuple[int, int], ...]:
    """At the network's `height`."""
    areas = [area_of(zone) for zone in network.zones.values() if not zone.ignore]
    bits = [EVERYWHERE] * len(areas)
    if view is not None and areas:
        points = np.concatenate([each.points for each in areas])
        found = in_view(view, pose, points, network.motion.height)
        bits = (found.reshape(-1, POINTS) @ 2 ** np.arange(POINTS)).tolist()
    return tuple(sorted({(x.key, own) for x, own in zip(areas, bits, strict=True) if own}))


def rank_of(sensor: Sensor, dimensions: int) -> int:
    """A model of the user's own is taken to fix a position."""
    if sensor.built is not None:
        return dimensions
    return min(len(set(sensor.quantities) - {"range_rate"}), dimensions)


def covered(seen: Iterable[tuple[int, int]], dimensions: int) -> int:
    """Of each sensor's points and rank, the points at which together they fix a position."""
    at_least = [EVERYWHERE] + [0] * dimensions  # the points with so high a rank
    for points, rank in seen:
        for total in range(dimensions, 0, -1):
            at_least[total] |= points & at_least[max(total - rank, 0)]
    return at_least[dimensions]


def in_view(view: FieldOfView, pose: Array, points: Array, height: float | Array) -> Array:
    """Of points (n, 2) at that height, or each at its own."""
    z = np.full(len(points), height)
    x, y, z = ((np.column_stack((points, z)) - pose[0]) @ pose[1:4]).T
    (near, far), (start, end), (low, high) = view.limits
    distance, elevation = np.sqrt(x * x + y * y + z * z), np.arctan2(z, np.hypot(x, y))
    found = (near <= distance) & (distance <= far)
    found &= (np.arctan2(y, x) - start) % (2 * np.pi) <= end - start
    return found & (low <= elevation) & (elevation <= high)


def renewed(held: Mapping[int, Watch], new: Mapping[int, Watch], step: int) -> dict[int, Watch]:
    """One that has run out stays for as long as its successor could be on its way."""
    return {key: each for key, each in {**held, **new}.items() if each.until > step - MAX_WINDOW}


@lru_cache(maxsize=2 * MAX_ZONES)
def _area(data: bytes) -> Area:
    corners = np.frombuffer(data).reshape(-1, 2)
    polygon, low, high = from_array(corners.copy()), corners.min(axis=0), corners.max(axis=0)
    points = []
    for x, y in low + (high - low) * ((0.5 + np.outer(np.arange(_TRIES), _STRIDE)) % 1):
        if contains(polygon, x, y):
            points.append((x, y))
            if len(points) == POINTS:
                break
    # A sliver may hold too few, and then they count several times.
    return Area(digest_of(corners.tolist()) % 2**32, np.resize(points or corners, (POINTS, 2)))
