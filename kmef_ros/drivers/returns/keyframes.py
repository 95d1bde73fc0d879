"""What earlier scans say of the place of a return: they saw through it, they hit it, or neither.

A keyframe holds the scans of a short while from one pose. Each kind answers for many keyframes and
returns at once, since a scan has too many of both for a loop in Python.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import Detections
from kmef_ros.drivers.poses import SensorPose
from kmef_ros.settings.sections import Sensor

_CELL = np.radians(1.0)  # of a cloud's range image
_FINEST = np.radians(0.1)  # of a fan's
_GAP = 0.1  # rad; a gap in the echoes that is narrower than twice this is not open space
_WINDOWS = 6  # of 1, 2, 4 and more cells to either side


@dataclass(eq=False)
class Keyframe:
    t: float
    pose: SensorPose
    seen: Any  # as its kind keeps it


class Votes(NamedTuple):
    """Each (keyframes, returns)."""

    through: Array
    hit: Array


class Kind(Protocol):
    witnesses: int  # keyframes that must have seen through a place

    def sense(self, returns: Detections, points: Array, earlier: Any) -> Any:
        """What a keyframe keeps of a scan, and of the `earlier` ones from the same pose."""

    def finish(self, seen: Any) -> Any:
        """The same in the form for `votes`."""

    def candidates(self, keyframes: Sequence[Keyframe], points: Array) -> Array:
        """The indices of the points (3, n), less any that plainly no keyframe has seen through.
        They and all the keyframes are from one pose."""

    def votes(
        self, keyframes: Sequence[Keyframe], points: Array, slack: Array, now: Array
    ) -> Votes:
        """`points` (keyframes or 1, 3, n) are in each keyframe's axes, and may be off by `slack`
        (keyframes or 1, n) metres beyond the sensor's noise. `now` (n,) are their ranges now."""


class RangeImages:
    """For a sensor whose rays end at their first return. A keyframe is how far it saw in each
    direction, and says nothing of what lay behind (Underwood, Gillsjö, Bailey and Vlaskine 2013).
    """

    witnesses = 2

    def __init__(self, sensor: Sensor, first: Detections, margin: float) -> None:
        step = max(abs(first.rays.step), _FINEST) if first.rays else _CELL
        self._columns = max(round(2 * np.pi / step), 1)
        self._rows = (
            round(np.pi / _CELL) + 1 if "elevation" in first.columns and not first.rays else 1
        )
        self._step, self._margin = 2 * np.pi / self._columns, margin
        self._is_fixed, self._view = sensor.position is not None, sensor.field_of_view
        self._is_fan, self._reach = first.rays is not None, 0.0
        self._fan = functools.lru_cache(1)(self._blank_fan)
        self._latest: Keyframe | None = None
        self._furthest = np.zeros(0)  # that any keyframe up to the latest has seen in each cell

    def sense(self, returns: Detections, points: Array, earlier: Array | None) -> Array:
        """It is 0 where the sensor cannot see, and NaN where no ray has told."""
        if rays := returns.rays:
            blank, cells = self._fan(rays.first, rays.step, len(rays.clear))
            image, clear = blank.copy(), rays.clear
        else:
            image = np.full(self._rows * self._columns, np.nan, np.float32)
            clear, cells = self._polar(points)
        if not self._is_fixed:
            self._reach = float(np.max(clear, where=clear < np.inf, initial=self._reach))
        np.fmin.at(image, cells, clear.astype(np.float32))
        return image if earlier is None else np.fmin(image, earlier)

    def finish(self, seen: Array) -> Array:
        """(windows, cells): the least range within each window.

        A ray with no echo shows open space only to a sensor that sends the same ray again. From
        another pose or between a cloud's rays, a dark or oblique surface may show itself.
        """
        from scipy.ndimage import minimum_filter

        def least(image: Array, cells: int) -> Array:
            size = 2 * cells + 1
            return minimum_filter(image, (min(size, self._rows), size), mode=("nearest", "wrap"))

        image = seen.reshape(self._rows, self._columns)
        is_gap = np.isnan(image) | (np.isinf(image) & (not self._is_fixed))
        echoes = np.where(image > 0, image, np.inf)
        gap = round(_GAP / self._step)
        beside, nearby = least(echoes, 1), least(echoes, gap)
        image = np.where(is_gap, np.where(beside < np.inf, beside, nearby), image)
        if not (self._is_fan or self._is_fixed):
            # A cloud does not say where its rays went, but they did go between its echoes.
            is_between = least(nearby < np.inf, gap)
            image[~(is_between | self._in_view(is_between))] = 0.0
        windows = [least(image, 1)]
        for power in range(0 if self._is_fixed else _WINDOWS - 1):
            last, shift = windows[-1], 2**power
            windows.append(np.minimum(np.roll(last, shift, 1), np.roll(last, -shift, 1)))
        return np.reshape(windows, (len(windows), -1))

    def candidates(self, keyframes: Sequence[Keyframe], points: Array) -> Array:
        if self._latest is not keyframes[-1]:
            self._latest = keyframes[-1]
            self._furthest = functools.reduce(np.fmax, (each.seen[0] for each in keyframes))
        distance, cells = self._polar(points)
        return (self._furthest[cells] - distance > self._margin).nonzero()[0]

    def votes(
        self, keyframes: Sequence[Keyframe], points: Array, slack: Array, now: Array
    ) -> Votes:
        distance, cells = self._polar(points)
        if not self._is_fixed:
            wanted = np.log2(1 + slack / (distance * self._step + 1e-9))
            window = np.minimum(np.ceil(wanted - 0.5), _WINDOWS - 1).astype(np.intp)
            cells = cells + window * self._rows * self._columns
        rows = list(cells) * (len(keyframes) // len(cells))
        clear = np.array([x.seen.take(own) for x, own in zip(keyframes, rows, strict=True)])
        beyond, margin = clear - distance, self._margin + slack
        through = beyond > margin
        if not self._is_fixed:  # A surface that gives an echo now may have been too far for one.
            through &= (clear < np.inf) | (distance <= np.maximum(now + margin, self._reach / 2))
        return Votes(through, np.abs(beyond) <= margin)

    def _blank_fan(self, first: float, step: float, count: int) -> tuple[Array, Array]:
        """An image in which no ray has told yet, and the cell of each ray."""
        bearings, start = first + step * np.arange(count), min(first, first + step * (count - 1))
        turned = (self._step * np.arange(self._columns) - start) % (2 * np.pi)
        image = np.full(self._rows * self._columns, np.nan, np.float32)
        image[turned > abs(step) * (count - 1)] = 0.0
        return image, np.rint(bearings / self._step).astype(np.intp) % self._columns

    def _polar(self, points: Array) -> tuple[Array, Array]:
        """The range and the cell of points (..., 3, n)."""
        x, y, z = points.swapaxes(-2, 0)
        level = np.sqrt(x * x + y * y)
        if self._rows == 1:
            return level, self._cells(np.arctan2(y, x), z)
        return np.sqrt(level * level + z * z), self._cells(np.arctan2(y, x), np.arctan2(z, level))

    def _cells(self, bearing: Array, elevation: Array) -> Array:
        """The bearings are within ±π."""
        steps = np.rint(bearing / self._step)
        columns = (steps + (steps < 0) * np.float32(self._columns)).astype(np.intp)
        if self._rows == 1:
            return columns
        return columns + self._columns * np.rint((elevation + np.pi / 2) / _CELL).astype(np.intp)

    def _in_view(self, seen: Array) -> Array:
        """Of each cell, whether it is in the declared view, in a row that has a `seen` cell."""
        if self._view is None:
            return np.zeros((self._rows, self._columns), bool)
        start, end = self._view.limits[1]
        is_ahead = (self._step * np.arange(self._columns) - start) % (2 * np.pi) <= end - start
        return np.asarray(is_ahead & seen.any(axis=1, keepdims=True))


class PointSets:
    """For radar and sonar, which see past a return. A keyframe is its returns, seen from above,
    and all else in its view counts as empty."""

    witnesses = 4  # Their echoes fade in and out.

    def __init__(self, sensor: Sensor, margin: float, turn: float) -> None:
        self._margin, self._turn, self._view = margin, turn, sensor.field_of_view
        self._is_fixed = sensor.position is not None

    def sense(self, returns: Detections, points: Array, earlier: Array | None) -> Array:
        """One point stands for each small cell, which bounds their number."""
        both = points[:2].T if earlier is None else np.concatenate((earlier, points[:2].T))
        cells = np.rint(4 * self._scaled(both.T)) @ (1, 1j)
        return both[np.unique(cells, return_index=True)[1]]

    def finish(self, seen: Array) -> Any:
        from scipy.spatial import KDTree

        scaled = self._scaled(seen.T)
        turned = np.array((0.0, 2 * np.pi / self._turn))
        return KDTree(np.concatenate((scaled - turned, scaled, scaled + turned)))

    def candidates(self, keyframes: Sequence[Keyframe], points: Array) -> Array:
        return np.arange(points.shape[1])

    def votes(
        self, keyframes: Sequence[Keyframe], points: Array, slack: Array, now: Array
    ) -> Votes:
        shape = len(keyframes), points.shape[2]
        through, hit = np.empty(shape, bool), np.empty(shape, bool)
        slack = np.broadcast_to(slack, shape)
        for index, keyframe in enumerate(keyframes):
            scaled = self._scaled(points[index % len(points)])
            distance, bearing = scaled[:, 0] * self._margin, scaled[:, 1] * self._turn
            reach = 1 + slack[index] / np.minimum(self._margin, distance * self._turn + 1e-9)
            nearest, _ = keyframe.seen.query(scaled, distance_upper_bound=reach.max())
            hit[index] = nearest <= reach
            through[index] = ~hit[index] & self._was_in_view(keyframe.seen, distance, bearing)
        return Votes(through, hit)

    def _scaled(self, points: Array) -> Array:
        """(n, 2): the range and bearing of points (2 or 3, n), each over its margin."""
        distance, bearing = np.hypot(points[0], points[1]), np.arctan2(points[1], points[0])
        return np.column_stack((distance / self._margin, bearing / self._turn))

    def _was_in_view(self, tree: Any, distance: Array, bearing: Array) -> Array | bool:
        """With no declared view, it is the sector round the keyframe's returns."""
        if self._is_fixed:
            return True
        if self._view is not None:
            (near, far), (start, end), _ = self._view.limits
        elif tree.n:
            near, far = 0.0, tree.maxes[0] * self._margin
            start, end = (
                tree.mins[1] * self._turn + 2 * np.pi,
                tree.maxes[1] * self._turn - 2 * np.pi,
            )
        else:
            return False
        is_ahead = (bearing - start) % (2 * np.pi) <= end - start
        return is_ahead & (near <= distance) & (distance <= far)
