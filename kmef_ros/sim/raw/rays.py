"""Casts level rays at segments. Segments are (n, 2, 2): the x and y of both ends of each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.arrays import Array


class Box(NamedTuple):
    """Something that stands on the floor. Its length lies along `yaw`."""

    x: float
    y: float
    length: float
    width: float
    yaw: float = 0.0
    height: float = 2.0

    @property
    def corners(self) -> Array:
        """(4, 2), anticlockwise."""
        return self._placed(np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]))

    def ellipse(self, points: int = 12) -> Array:
        """(points, 2) on the ellipse that fills it."""
        return self._placed(np.exp(2j * np.pi * np.arange(points) / points))

    def _placed(self, unit: Array) -> Array:
        own = (unit.real * self.length + 1j * unit.imag * self.width) / 2
        placed = complex(self.x, self.y) + own * np.exp(1j * self.yaw)
        return np.column_stack((placed.real, placed.imag))


def outline(*polygons: ArrayLike) -> Array:
    """The sides of closed polygons, each given by its corners (n, 2)."""
    corners = [np.asarray(each, dtype=float) for each in polygons]
    ends = [np.concatenate((each[1:], each[:1])) for each in corners]
    if not corners:
        return np.zeros((0, 2, 2))
    return np.stack((np.concatenate(corners), np.concatenate(ends)), axis=1)


def cast(origin: ArrayLike, bearings: Array, segments: Array) -> Array:
    """How far each ray goes, or infinity. The `bearings` rise, by no more than a turn in all."""
    start, end = ((segments - origin) @ [1, 1j]).T
    turn = np.angle(end * start.conj())
    low = bearings[0] + (np.angle(start) + np.minimum(turn, 0) - bearings[0]) % (2 * np.pi)
    # Each segment meets only the rays in its own sector, which may run past the first ray.
    twice = np.concatenate((bearings, bearings + 2 * np.pi))
    first = np.searchsorted(twice, low - 1e-12)
    counts = np.searchsorted(twice, low + np.abs(turn) + 1e-12) - first
    segment = np.repeat(np.arange(len(first)), counts)
    ray = (np.arange(counts.sum()) + (first + counts - counts.cumsum())[segment]) % len(bearings)
    along = (end - start)[segment]
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = _cross(start[segment], along) / _cross(np.exp(1j * bearings[ray]), along)
    ranges = np.full(len(bearings), np.inf)
    np.minimum.at(ranges, ray, np.where(distance > 0, distance, np.inf))
    return ranges


def is_hidden(eye: ArrayLike, points: Array, boxes: ArrayLike) -> Array:
    """(points, boxes): whether the box lies between the `eye` (3,) and the point (3,)."""
    x, y, length, width, yaw, height = np.reshape(boxes, (-1, 6)).T
    ends = np.vstack((eye, points))
    flat = ((ends[:, :2] @ [1, 1j])[:, None] - (x + 1j * y)) * np.exp(-1j * yaw)
    own = np.stack((flat.real, flat.imag, ends[:, 2:] - height / 2), axis=-1)
    half = np.column_stack((length, width, height)) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        near, far = ((side * half - own[0]) / (own[1:] - own[0]) for side in (-1, 1))
    enters, leaves = np.minimum(near, far).max(axis=-1), np.maximum(near, far).min(axis=-1)
    return np.asarray(np.maximum(enters, 0) < np.minimum(leaves, 1))


def clearance(points: Array, boxes: ArrayLike) -> Array:
    """How far each point, as x + iy, is from the nearest box; below 0 inside one."""
    x, y, length, width, yaw, _ = np.reshape(boxes, (-1, 6)).T
    own = (np.asarray(points)[..., None] - (x + 1j * y)) * np.exp(-1j * yaw)
    along, across = np.abs(own.real) - length / 2, np.abs(own.imag) - width / 2
    outside = np.hypot(np.maximum(along, 0), np.maximum(across, 0))
    return np.asarray((outside + np.minimum(np.maximum(along, across), 0)).min(axis=-1))


def _cross(a: Array, b: Array) -> Array:
    return np.asarray((a.conj() * b).imag)
