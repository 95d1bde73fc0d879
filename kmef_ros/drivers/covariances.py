"""What a message of a pose states of its uncertainty, as a covariance (3, 3) of x, y and yaw."""

from typing import Any

import numpy as np

from kmef_ros.arrays import Array

_PLANAR = np.ix_((0, 1, 5), (0, 1, 5))  # of x, y, z, roll, pitch and yaw
# Drivers write 9999 or more for a variance that they do not know. No angle varies more than one
# that is spread evenly round the circle.
_UNKNOWN = np.array([9999.0, 9999.0, np.pi**2 / 3])


def of_pose(pose: Any) -> Array | None:
    """Of a PoseWithCovariance."""
    return _stated(np.reshape(pose.covariance, (6, 6))[_PLANAR])


def of_fix(message: Any, axes: Array) -> Array | None:
    """Of a NavSatFix, at a place where east, north and up are the columns of `axes`."""
    if message.position_covariance_type == 0:  # COVARIANCE_TYPE_UNKNOWN
        return None
    local, turn = np.zeros((3, 3)), np.eye(3)
    local[:2, :2] = np.reshape(message.position_covariance, (3, 3))[:2, :2]
    turn[:2, :2] = axes[:2, :2]
    stated = _stated(local)
    return None if stated is None else turn @ stated @ turn.T


def of_orientation(message: Any) -> Array | None:
    """Of an Imu."""
    return _stated(np.diag([0.0, 0.0, message.orientation_covariance[8]]))


def _stated(written: Array) -> Array | None:
    """With 0 for what is not stated, or None if nothing is."""
    variances = np.diag(written)
    is_stated = (variances > 0) & (variances < _UNKNOWN)
    if not is_stated.any():
        return None
    matrix = np.where(np.outer(is_stated, is_stated) & np.isfinite(written), written, 0.0)
    matrix = matrix / 2 + matrix.T / 2
    if np.linalg.eigvalsh(matrix)[0] < -1e-9 * matrix.trace():  # The correlations cannot be true.
        return np.diag(np.diag(matrix))
    return matrix
