"""sensor_msgs/Range: UWB, ultrasound, infrared and single-beam sonar."""

from typing import Any

import numpy as np

from kmef_ros.drivers.detections import Detections, column
from kmef_ros.drivers.settings import InputSettings


def decode(message: Any, settings: InputSettings) -> Detections:
    """By REP 117, an infinity or NaN is not a distance. A `max_range` of 0 is taken as unknown."""
    distance = column([message.range])
    valid = np.isfinite(distance) & (distance > 0) & (distance >= message.min_range)
    if message.max_range > 0:
        # Equal limits mark a detector that only says whether something is there.
        valid &= (distance <= message.max_range) & (message.min_range < message.max_range)
    variance = getattr(message, "variance", 0.0)  # Humble has no such field; 0 is unknown.
    noise_std = {"range": variance**0.5} if 0 < variance < np.inf else {}
    return Detections({"range": distance}, valid, noise_std=noise_std)
