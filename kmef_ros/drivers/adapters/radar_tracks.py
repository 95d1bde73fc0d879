"""radar_msgs/RadarTracks. The radar has filtered them, so set `correlation_time`."""

from typing import Any

from kmef_ros.drivers.detections import Detections, xyz
from kmef_ros.drivers.settings import InputSettings


def decode(message: Any, settings: InputSettings) -> Detections:
    positions = xyz(track.position for track in message.tracks)
    return Detections(positions | xyz((track.velocity for track in message.tracks), "v"))
