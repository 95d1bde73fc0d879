"""One adapter for each message type: a plain function from a message to its detections.

The message may be rclpy's or rosbags'. To add a type, write the function and add a line below.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kmef_ros.drivers.adapters import (
    boxes,
    geometry,
    laser_scan,
    mapping,
    measurement,
    point_cloud,
    radar_scan,
    radar_tracks,
    single_range,
    sonar,
    sonar_image,
)
from kmef_ros.drivers.detections import Detections
from kmef_ros.drivers.settings import BOXES, CAMERA, CLOUD, MEASUREMENT, InputSettings
from kmef_ros.models.measurement import ANGLES, POLAR, QUANTITIES

PLACE = ("range", *ANGLES)


@dataclass(frozen=True)
class Adapter:
    decode: Callable[[Any, InputSettings], Detections]
    quantities: tuple[str, ...]  # what such a message can give


ADAPTERS = {
    MEASUREMENT: Adapter(measurement.decode, QUANTITIES),
    "sensor_msgs/msg/Range": Adapter(single_range.decode, ("range",)),
    "sensor_msgs/msg/LaserScan": Adapter(laser_scan.decode, ("range", "bearing")),
    CLOUD: Adapter(point_cloud.decode, POLAR),
    "radar_msgs/msg/RadarScan": Adapter(radar_scan.decode, POLAR),
    "radar_msgs/msg/RadarTracks": Adapter(radar_tracks.decode, POLAR),
    "marine_acoustic_msgs/msg/SonarDetections": Adapter(sonar.decode, PLACE),
    "marine_acoustic_msgs/msg/ProjectedSonarImage": Adapter(sonar_image.decode, PLACE),
    CAMERA: Adapter(boxes.decode_2d, ANGLES),
    BOXES: Adapter(boxes.decode_3d, PLACE),
    "geometry_msgs/msg/PointStamped": Adapter(geometry.decode_point, PLACE),
    "geometry_msgs/msg/PoseArray": Adapter(geometry.decode_poses, PLACE),
    "geometry_msgs/msg/Vector3Stamped": Adapter(geometry.decode_direction, ANGLES),
}


def is_adapted(settings: InputSettings) -> bool:
    """Whether its type's adapter reads the message, and `fields` at most add to that."""
    return not settings.mapped and settings.type in ADAPTERS


def decode(message: Any, settings: InputSettings) -> Detections:
    if not is_adapted(settings):
        return mapping.decode(message, settings)
    return mapping.with_fields(ADAPTERS[settings.type].decode(message, settings), message, settings)
