"""Fills the standard ROS messages of time, place and pose, for live topics and bags alike.

`make(type_name, **fields)` builds one message, such as "geometry_msgs/msg/Point", with defaults
for the fields left out. Arrays of numbers are given to it as flat float64 NumPy arrays.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.geometry.geodesy import local_axes, to_geodetic
from kmef_ros.settings.sections import Origin
from kmef_ros.tracker.estimate import Estimate, TrackStatus

Make = Callable[..., Any]

_UNKNOWN_HEADING = math.pi**2 / 3  # the variance of a uniform angle
_LARGEST_VARIANCE = 1e24  # RViz draws in float32
_NO_FIX, _FIX, _COVARIANCE_KNOWN = -1, 0, 3  # constants of NavSatStatus and NavSatFix


def stamp_parts(t: float) -> tuple[int, int]:
    """Seconds and nanoseconds."""
    whole = math.floor(t)
    # To the microsecond: a float holds no more at epoch times, and 0.1 s stays 0.1 s.
    carry, microseconds = divmod(round((t - whole) * 1e6), 1_000_000)
    return whole + carry, 1000 * microseconds


def header(make: Make, t: float, frame_id: str) -> Any:
    sec, nanosec = stamp_parts(t)
    stamp = make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
    return make("std_msgs/msg/Header", stamp=stamp, frame_id=frame_id)


def xyz(make: Make, kind: str, values: Iterable[float]) -> Any:
    """A geometry_msgs Point or Vector3. rclpy would send an int or a float32 as garbage."""
    x, y, z = map(float, values)
    return make(f"geometry_msgs/msg/{kind}", x=x, y=y, z=z)


def heading(estimate: Estimate) -> tuple[float, float]:
    return heading_of(estimate.velocity.tolist(), estimate.covariance)


def heading_of(velocity: list[float], covariance: Array) -> tuple[float, float]:
    """The direction of travel and its variance, which is that of a uniform angle at rest."""
    vx, vy, _ = velocity
    (a, b), (c, d) = covariance[3:5, 3:5].tolist()
    spread, speed4 = a * vy**2 - (b + c) * vx * vy + d * vx**2, (vx**2 + vy**2) ** 2
    known = spread < _UNKNOWN_HEADING * speed4
    return math.atan2(vy, vx), max(spread / speed4, 1e-12) if known else _UNKNOWN_HEADING


def drawable(covariance: Array) -> Array:
    """The (3, 3) covariance, symmetric and positive even in float32. An axis of zeros stays so."""
    (a, b, _), (c, d, _), (_, _, upward) = covariance.tolist()
    size = 3 if upward > 0 else 2
    b, trace = (b + c) / 2, a + d
    if size == 2 and 2e-12 < trace < _LARGEST_VARIANCE and a * d - b * b > 1e-6 * trace**2:
        return np.array([(a, b, 0.0), (b, d, 0.0), (0.0, 0.0, 0.0)])  # The usual case, quickly.
    variances, directions = np.linalg.eigh(covariance[:size, :size])
    largest = min(max(variances[-1], 1e-12), _LARGEST_VARIANCE)
    block = (directions * np.clip(variances, 1e-6 * largest, largest)) @ directions.T
    result = np.zeros((3, 3))
    result[:size, :size] = (block + block.T) / 2
    return result


def upright(yaw: float) -> tuple[float, float, float, float]:
    """The quaternion x, y, z, w."""
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def upright_pose(make: Make, position: Array, yaw: float) -> Any:
    x, y, z, w = upright(yaw)
    return make(
        "geometry_msgs/msg/Pose",
        position=xyz(make, "Point", position),
        orientation=make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w),
    )


def pose_covariance(estimate: Estimate, yaw_variance: float) -> Array:
    """(36,). Zeros mean "not estimated"."""
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = drawable(estimate.covariance[:3, :3])
    covariance[5, 5] = yaw_variance
    return covariance.ravel()


def pose_with_covariance(make: Make, estimate: Estimate) -> Any:
    """The pose points along the velocity."""
    yaw, variance = heading(estimate)
    pose = upright_pose(make, estimate.position, yaw)
    covariance = pose_covariance(estimate, variance)
    return make("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=covariance)


def fix_message(make: Make, estimate: Estimate, origin: Origin, frame_id: str) -> Any:
    """A NavSatFix, whose covariance is along true east, north and up at the target."""
    latitude, longitude, altitude = to_geodetic(origin, estimate.position).tolist()
    axes = local_axes(origin, estimate.position)
    status = _NO_FIX if estimate.status == TrackStatus.LOST else _FIX
    return make(
        "sensor_msgs/msg/NavSatFix",
        header=header(make, estimate.t, frame_id),
        status=make("sensor_msgs/msg/NavSatStatus", status=status, service=0),
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
        position_covariance=(axes.T @ drawable(estimate.covariance[:3, :3]) @ axes).ravel(),
        position_covariance_type=_COVARIANCE_KNOWN,
    )
