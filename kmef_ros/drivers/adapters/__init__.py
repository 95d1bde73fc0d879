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
    measurement,
    point_cloud,
    radar_scan,
    radar_tracks,
    single_range,
    sonar,
)
from kmef_ros.drivers.detections import Detections
from kmef_ros.drivers.settings import CAMERA, CLOUD, MEASUREMENT, InputSettings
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
    CAMERA: Adapter(boxes.decode, ANGLES),
    "geometry_msgs/msg/PointStamped": Adapter(geometry.decode_point, PLACE),
    "geometry_msgs/msg/PoseArray": Adapter(geometry.decode_poses, PLACE),
    "geometry_msgs/msg/Vector3Stamped": Adapter(geometry.decode_direction, ANGLES),
}
