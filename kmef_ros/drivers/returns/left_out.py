"""The returns that have lately counted as background, for people to look at."""

from collections import deque

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.poses import SensorPose

_SCANS = 50  # A radar shows only a few points of the room in each,
_HELD = 50_000  # and a lidar more than enough in one.
_SHOWN = 3_000
_CELL = 0.05  # m, at the finest


class LeftOut:
    """`add` only keeps what it is given, so it costs nothing until someone looks."""

    def __init__(self) -> None:
        self._scans: deque[tuple[Array, Array, SensorPose]] = deque()
        self._count = 0

    def add(self, points: Array, is_kept: Array, pose: SensorPose) -> None:
        """`points` (3, n) are in the sensor's axes."""
        self._scans.append((points, is_kept, pose))
        self._count += len(is_kept)
        while len(self._scans) > _SCANS or (self._count > _HELD and len(self._scans) > 1):
            self._count -= len(self._scans.popleft()[1])

    def points(self) -> Array:
        """(n, 3), in the world: one in each cell of the floor."""
        parts = [(x.rotation @ own[:, ~kept]).T + x.position for own, kept, x in self._scans]
        points, cell = np.concatenate([np.empty((0, 3)), *parts]), _CELL
        points = points[:: len(points) // _HELD + 1]
        while True:
            cells = np.floor(points[:, :2] / cell) @ (1, 1j)
            points, cell = points[np.unique(cells, return_index=True)[1]], 2 * cell
            if len(points) <= _SHOWN:
                return points
