"""The outlines of the tracks as points, for a costmap.

An outline is the track's box, or an octagon if its heading is unknown, or one point if it has no
size. The cloud holds float32, so keep the frame's origin within some tens of kilometres.
"""

import math
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.tracker.estimate import Estimate, extent_of, stacked

MOST_POINTS = 20_000  # 240 kB; a costmap traces a ray to each, in several clouds at a time

_Corners = list[tuple[float, float]]

# Round a circle of unit diameter.
_OCTAGON = [
    (math.cos(turn) / (2 * math.cos(math.pi / 8)), math.sin(turn) / (2 * math.cos(math.pi / 8)))
    for turn in (math.pi * (2 * k + 1) / 8 for k in range(8))
]


def footprints(tracks: Sequence[Estimate], spacing: float) -> Array:
    """Points (n, 3) along each outline, at its track's z, and at most `spacing` apart.

    A track that may be in several places has an outline in each. Past `MOST_POINTS` the longest
    sides are thinned, so that a ship does not cost a person's points. Every corner is kept.
    """
    sides = []
    for estimate, mean in zip(tracks, stacked(tracks)[:, 1:4].tolist(), strict=True):
        corners, places = _corners(estimate), [mean]
        if estimate.ambiguous:
            places = [each.position.tolist() for each in estimate.hypotheses]
        for x, y, z in places:
            for (ax, ay), (bx, by) in zip(corners, corners[1:] + corners[:1], strict=True):
                sides.append((x + ax, y + ay, z, bx - ax, by - ay, 0.0))
    return _along(np.reshape(sides, (-1, 6)), spacing)


def _corners(estimate: Estimate) -> _Corners:
    """About its centre. With no heading, they enclose the box however it is turned."""
    (length, width, _), heading = extent_of(estimate), estimate.heading
    if not length:
        return [(0.0, 0.0)]
    if estimate.length is None or heading is None:
        diameter = length if estimate.length is None else math.hypot(length, width)
        return [(diameter * x, diameter * y) for x, y in _OCTAGON]
    ax, ay = math.cos(heading) * length / 2, math.sin(heading) * length / 2
    bx, by = -math.sin(heading) * width / 2, math.cos(heading) * width / 2
    return [(ax + bx, ay + by), (bx - ax, by - ay), (-ax - bx, -ay - by), (ax - bx, ay - by)]


def _along(sides: Array, spacing: float) -> Array:
    """`sides` are (m, 6): where each starts, and the vector to its end."""
    wanted = np.ceil(np.hypot(sides[:, 3], sides[:, 4]) / spacing).clip(1, MOST_POINTS).astype(int)
    counts = np.minimum(wanted, _most_per_side(wanted.tolist()))
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    strides = np.repeat(sides[:, 3:] / counts[:, None], counts, axis=0)
    return np.repeat(sides[:, :3], counts, axis=0) + places[:, None] * strides


def _most_per_side(wanted: list[int]) -> int:
    """The max-min fair share of `MOST_POINTS`."""
    room = MOST_POINTS
    for served, count in enumerate(sorted(wanted)):
        if count > (share := room // (len(wanted) - served)):
            return max(share, 1)
        room -= count
    return MOST_POINTS
