"""Pixels to bearings, by a sensor_msgs/CameraInfo."""

import dataclasses
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import Detections, angles, column
from kmef_ros.drivers.drops import Dropped
from kmef_ros.errors import InputError

# Forward, left and up in an optical frame, whose z is forward, x right and y down.
_AXES = np.array([[0.0, -1.0, 0.0], [0.0, 0.0, -1.0], [1.0, 0.0, 0.0]])
_ITERATIONS = 50
_TOLERANCE = 1e-5  # of the focal length: about a hundredth of a pixel


def with_angles(pixels: Detections, info: Any, rectified: bool) -> Detections:
    """Add the bearing and elevation of each pixel (`u`, `v`)."""
    if info is None:
        raise Dropped("no_camera_info")
    matrix = column(info.p).reshape(3, 4) if rectified else column(info.k).reshape(3, 3)
    if not (matrix[0, 0] > 0 and matrix[1, 1] > 0):
        raise Dropped("no_camera_info", "the camera is not calibrated: its focal length is 0")
    u = pixels.columns["u"] * max(info.binning_x, 1) + info.roi.x_offset
    v = pixels.columns["v"] * max(info.binning_y, 1) + info.roi.y_offset
    # Right and down at unit depth, as one complex number.
    seen = (u - matrix[0, 2]) / matrix[0, 0] + 1j * (v - matrix[1, 2]) / matrix[1, 1]
    if rectified or (not column(info.d).any() and info.distortion_model != "equidistant"):
        depth, across = np.ones(len(seen)), seen
    elif info.distortion_model in _UNDISTORT:
        depth, across = _UNDISTORT[info.distortion_model](seen, np.append(info.d, np.zeros(8)))
    else:
        raise InputError(f'distortion "{info.distortion_model}" is unknown; use rectified images')
    found = pixels.with_columns(**angles(depth, -across.real, -across.imag))
    return dataclasses.replace(found, axes=_AXES)


def _undistort_pinhole(seen: Array, d: Array) -> tuple[Array, Array]:
    k1, k2, p1, p2, k3, k4, k5, k6 = d[:8]
    point = seen
    for _ in range(_ITERATIONS):
        x, y, r2 = point.real, point.imag, np.abs(point) ** 2
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        shift = 2 * x * y * (p1 + 1j * p2) + p2 * (r2 + 2 * x * x) + 1j * p1 * (r2 + 2 * y * y)
        point, last = (seen - shift) / radial, point
    return np.ones(len(seen)), np.where(np.abs(point - last) < _TOLERANCE, point, np.nan)


def _undistort_fisheye(seen: Array, d: Array) -> tuple[Array, Array]:
    angle = radius = np.abs(seen)
    for _ in range(_ITERATIONS):
        angle, last = radius / np.polyval([*d[3::-1], 1.0], angle**2), angle
    angle = np.where(np.abs(angle - last) < _TOLERANCE, angle, np.nan)
    return np.cos(angle), np.sin(angle) * np.exp(1j * np.angle(seen))


_UNDISTORT = {
    "plumb_bob": _undistort_pinhole,
    "rational_polynomial": _undistort_pinhole,
    "equidistant": _undistort_fisheye,
}
