"""Quaternions (x, y, z, w), through tf_transformations where ROS has it and SciPy elsewhere."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.arrays import Array


@functools.cache
def _tf_transformations() -> Any:
    try:
        import tf_transformations
    except (ImportError, AttributeError):  # apt's transforms3d uses names that NumPy has removed
        return None
    return tf_transformations


def to_matrix(quaternion: ArrayLike) -> Array:
    """The rotation (3, 3) of a quaternion that is not zero."""
    if tf := _tf_transformations():
        return np.asarray(tf.quaternion_matrix(quaternion))[:3, :3]
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(quaternion).as_matrix()


def from_matrix(rotation: Array) -> tuple[float, float, float, float]:
    """The unit quaternion of a rotation (3, 3), with w ≥ 0, in the plain floats that ROS needs."""
    if tf := _tf_transformations():
        homogeneous = np.eye(4)
        homogeneous[:3, :3] = rotation
        quaternion = tf.quaternion_from_matrix(homogeneous)
    else:
        from scipy.spatial.transform import Rotation

        quaternion = Rotation.from_matrix(np.array(rotation)).as_quat()
    x, y, z, w = map(float, quaternion)
    return (x, y, z, w) if w >= 0 else (-x, -y, -z, -w)


def interpolate(start: Array, end: Array, fraction: float) -> Array:
    """The unit quaternion a fraction of the way along the shorter turn between two others."""
    if tf := _tf_transformations():
        return np.asarray(tf.quaternion_slerp(start, end, fraction))
    from scipy.spatial.transform import Rotation, Slerp

    return Slerp([0.0, 1.0], Rotation.from_quat([start, end]))(fraction).as_quat()
