"""Rigid poses, and their history in time."""

import bisect
import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.drops import Dropped
from kmef_ros.geometry import quaternions
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.settings.sections import Sensor

_MAX_POSES = 20_000  # per history; bounds memory while the clock stands still
_SAME_TIME = 1e-6  # s; a double resolves a quarter of this at epoch times


@dataclass(frozen=True, eq=False)
class SensorPose:
    """A frame in its parent: `position` (3,), `rotation` (3, 3) and perhaps `velocity` (3,).

    `covariance` (3, 3) is that of its x, y and yaw, if its source states one.
    """

    position: Array
    rotation: Array
    velocity: Array | None = None
    covariance: Array | None = None

    def __matmul__(self, child: "SensorPose") -> "SensorPose":
        arm = self.rotation @ child.position
        covariance = None
        if self.covariance is not None:  # An error of yaw swings the child round this frame.
            swing = np.array([[1.0, 0.0, -arm[1]], [0.0, 1.0, arm[0]], [0.0, 0.0, 1.0]])
            covariance = swing @ self.covariance @ swing.T
        if child.covariance is not None:
            turn = np.eye(3)
            turn[:2, :2] = self.rotation[:2, :2]
            own = turn @ child.covariance @ turn.T
            covariance = own if covariance is None else covariance + own
        return SensorPose(self.position + arm, self.rotation @ child.rotation, None, covariance)

    def inverse(self) -> "SensorPose":
        return SensorPose(-self.rotation.T @ self.position, self.rotation.T)


IDENTITY = SensorPose(np.zeros(3), np.eye(3))


def fixed_pose(sensor: Sensor) -> SensorPose:
    """As the network file gives it, at the origin if it gives no position."""
    return SensorPose(sensor.pose[0], sensor.pose[1:4])


def pack(position: Any, orientation: Any) -> Array:
    """x, y, z and the unit quaternion (7,) of a Point and a Quaternion message."""
    p, q = position, orientation
    norm = math.hypot(q.x, q.y, q.z, q.w)
    if not (math.hypot(p.x, p.y, p.z) < MAX_MAGNITUDE and abs(norm - 1) < 0.1):
        raise Dropped("bad_pose")
    return np.array([p.x, p.y, p.z, q.x / norm, q.y / norm, q.z / norm, q.w / norm])


def with_covariance(packed: Array, covariance: Array | None) -> Array:
    """Its nine entries follow the quaternion, if there is one."""
    return packed if covariance is None else np.append(packed, covariance)


def unpack(packed: Array) -> SensorPose:
    covariance = packed[7:].reshape(3, 3) if len(packed) > 7 else None
    return SensorPose(packed[:3], quaternions.to_matrix(packed[3:7]), None, covariance)


class PoseHistory:
    """The poses that arrived in the last `keep` seconds. It interpolates, and never extrapolates.

    Age goes by arrival, so that one pose with a wild stamp cannot push out the good ones.
    """

    def __init__(self, keep: float, max_gap: float) -> None:
        self._keep, self._max_gap = keep, max_gap
        self._stamps: list[float] = []
        self._poses: dict[float, Array] = {}
        self._arrivals: deque[tuple[float, float]] = deque()

    def add(self, t: float, packed: Array, arrival: float) -> None:
        while self._arrivals and (
            self._arrivals[0][0] < arrival - self._keep or len(self._arrivals) >= _MAX_POSES
        ):
            _, old = self._arrivals.popleft()
            del self._stamps[bisect.bisect_left(self._stamps, old)], self._poses[old]
        if t not in self._poses:
            bisect.insort(self._stamps, t)
            self._arrivals.append((arrival, t))
        self._poses[t] = packed

    def at(self, t: float) -> SensorPose:
        """The pose at `t`. Raises `Dropped` to say why there is none."""
        stamps = self._stamps
        index = bisect.bisect_left(stamps, t - _SAME_TIME)
        if not stamps:
            raise Dropped("no_pose", "no pose has come")
        if index == len(stamps):
            raise Dropped(
                "no_pose", f"the newest pose is {t - stamps[-1]:.3g} s older than the scan"
            )
        after = stamps[index]
        if after <= t + _SAME_TIME:
            return unpack(self._poses[after])
        if index == 0:
            raise Dropped("no_pose", f"the oldest pose is {after - t:.3g} s newer than the scan")
        before = stamps[index - 1]
        if after - before > self._max_gap:
            raise Dropped("no_pose", f"poses are {after - before:.3g} s apart, over `max_gap`")
        start, end, fraction = (
            self._poses[before],
            self._poses[after],
            (t - before) / (after - before),
        )
        turned = quaternions.interpolate(start[3:7], end[3:7], fraction)
        first, last = start[7:], end[7:]
        stated = first + fraction * (last - first) if len(first) == len(last) else [*first, *last]
        return unpack(
            np.concatenate((start[:3] + fraction * (end[:3] - start[:3]), turned, stated))
        )
