"""geometry_msgs: PointStamped and PoseArray are places; Vector3Stamped is a direction."""

from typing import Any

import numpy as np

from kmef_ros.drivers.detections import Detections, angles, xyz
from kmef_ros.drivers.settings import InputSettings


def decode_point(message: Any, settings: InputSettings) -> Detections:
    return Detections(xyz([message.point]))


def decode_poses(message: Any, settings: InputSettings) -> Detections:
    return Detections(xyz(pose.position for pose in message.poses))


def decode_direction(message: Any, settings: InputSettings) -> Detections:
    x, y, z = xyz([message.vector]).values()
    length = np.hypot(np.hypot(x, y), z)
    return Detections(angles(x, y, z), np.isfinite(length) & (length > 0))
