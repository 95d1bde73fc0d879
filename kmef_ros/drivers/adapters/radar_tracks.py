"""radar_msgs/RadarTracks. The radar has filtered them, so set `correlation_time`.

Their `size` is read only by `fields`: the definition leaves its axes open, and some drivers write
a constant.
"""

from typing import Any

from kmef_ros.drivers.detections import Detections, xyz
from kmef_ros.drivers.settings import InputSettings


def decode(message: Any, settings: InputSettings) -> Detections:
    positions = xyz(track.position for track in message.tracks)
    velocities = xyz((track.velocity for track in message.tracks), "v")
    return Detections(positions | velocities, first_return=False)
