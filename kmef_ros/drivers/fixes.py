"""A satellite receiver's fixes and a compass's orientations, as `PoseHistory` keeps poses."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import covariances
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.poses import pack, with_covariance
from kmef_ros.geometry import quaternions
from kmef_ros.geometry.geodesy import is_place, local_axes, to_local
from kmef_ros.settings.sections import Origin

_NOWHERE = SimpleNamespace(x=0.0, y=0.0, z=0.0)
_STATUS_UNKNOWN = -2


def has_fix(message: Any) -> bool:
    """A status that its publisher never set is 0, a fix, on Humble, and unknown from Jazzy on."""
    if message.status.status == _STATUS_UNKNOWN:
        return bool(message.latitude or message.longitude)
    return bool(message.status.status >= 0)


def pack_fix(message: Any, origin: Origin) -> Array:
    """The place of a NavSatFix, with the axes of true east, north and up there."""
    place = np.array([message.latitude, message.longitude, message.altitude])
    if not (has_fix(message) and is_place(origin, place)):
        raise Dropped("no_pose", "the receiver has no fix")
    position = to_local(origin, place)
    axes = local_axes(origin, position)
    packed = np.append(position, quaternions.from_matrix(axes))
    return with_covariance(packed, covariances.of_fix(message, axes))


def pack_orientation(message: Any) -> Array:
    """Of an Imu or a QuaternionStamped."""
    if hasattr(message, "quaternion"):
        return pack(_NOWHERE, message.quaternion)
    if message.orientation_covariance[0] < 0:
        raise Dropped("bad_pose", "the IMU gives no orientation; use the topic of its filter")
    return with_covariance(pack(_NOWHERE, message.orientation), covariances.of_orientation(message))
