"""What the points of some scans show of a scene: whether they form clumps, and what stays put."""

import math
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array

_APART = 1.0  # s between two scans, in which a sensor that moves goes further than its noise
_COMPARED = 12  # scans that each point is looked for in
_MOST_PAIRS = 30
_MOSTLY = 0.75  # of those; a path that is walked to and fro is empty more often
# So many points sample surfaces, and two scans of one differ by the spacing of its points.
_SURFACES, _AROUND = 2_000, 4
_CLUMPED = 0.25  # of the spacing that as many points would have if they were spread evenly
_POISSON_QUARTILE = 0.9613  # the mean count at which a quarter of all discs hold two points or more


def clump_spacing(scans: Sequence[Array]) -> float | None:
    """How close the points (n, 3) of one object are, or None if each point seems to be an object.

    It is the lower quartile of the distance to the second nearest point, seen from above.
    """
    from scipy.spatial import KDTree

    plans = [each for scan in scans if len(each := np.unique(scan[:, :2], axis=0)) > 2]
    if 2 * len(plans) <= sum(bool(len(scan)) for scan in scans):
        return None
    distances = np.concatenate([KDTree(each).query(each, 3)[0][:, 2] for each in plans])
    low, high = np.quantile(np.concatenate(plans), [0.01, 0.99], axis=0)
    area_each = np.prod(high - low) * len(plans) / len(distances)
    spacing = float(np.quantile(distances, 0.25))
    return (
        spacing if spacing < _CLUMPED * math.sqrt(_POISSON_QUARTILE * area_each / np.pi) else None
    )


def stays(scans: Sequence[Array], radius: float) -> Array:
    """For each point of each scan, whether most other scans have one within `radius` of it."""
    points = np.concatenate(scans)
    owner = np.repeat(np.arange(len(scans)), [len(each) for each in scans])
    found, tried = np.zeros((2, len(points)))
    for index in range(0, len(scans), math.ceil(len(scans) / _COMPARED)):
        found += _is_near(points, scans[index], radius) & (owner != index)
        tried += owner != index
    return np.asarray(found > _MOSTLY * tried)


def unsteadiness(t: Sequence[float], scans: Sequence[Array], radius: float) -> float:
    """The share of the points that have none within `radius` in the scan a second before."""
    before = np.searchsorted(t, np.subtract(t, 0.99 * _APART), side="right") - 1
    pairs = [(scan, scans[at]) for scan, at in zip(scans, before, strict=True) if at >= 0]
    pairs = pairs[:: len(pairs) // _MOST_PAIRS + 1]
    found = np.concatenate([np.empty(0), *(_is_near(*pair, radius) for pair in pairs)])
    return 1 - float(found.mean()) if len(found) else 0.0


def _is_near(points: Array, others: Array, radius: float) -> Array:
    from scipy.spatial import KDTree

    if not (len(points) and len(others)):
        return np.zeros(len(points), bool)
    tree = KDTree(others)
    if len(others) < _SURFACES:
        return np.isfinite(tree.query(points, distance_upper_bound=radius)[0])
    distance, nearest = tree.query(points)
    spacing = tree.query(others, _AROUND + 1)[0][:, -1]
    return np.asarray(distance < np.maximum(radius, spacing[nearest]))
