"""marine_acoustic_msgs/SonarDetections: multibeam sonar."""

from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import BEAM, DELAY, Detections, angles, column
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.errors import InputError

# The message looks along its +z. Looking forward, its x is up and its y to starboard.
AXES = np.array([[0.0, 0.0, 1.0], [0.0, -1.0, 0.0], [1.0, 0.0, 0.0]])


def decode(message: Any, settings: InputSettings) -> Detections:
    times = column(message.two_way_travel_times)
    count = len(times)
    up = np.sin(_per_beam(message.tx_angles, count))
    left = -np.sin(_per_beam(message.rx_angles, count))
    forward = np.sqrt(1 - up**2 - left**2)
    flags = _per_beam([flag.flag for flag in message.flags], count)
    columns = {
        "range": sound_speed(message, settings) * times / 2,
        **angles(forward, left, up),
        DELAY: _per_beam(message.tx_delays, count) + times / 2,  # when the ping met the target
        BEAM: np.arange(count),
    }
    if len(message.intensities):
        columns["amplitude"] = _per_beam(message.intensities, count)
    valid = (flags == 0) & (times > 0) & np.isfinite(times + forward)
    return Detections(columns, valid, axes=AXES)


def sound_speed(message: Any, settings: InputSettings) -> float:
    reported = float(message.ping_info.sound_speed)
    return reported if reported > 0 else settings.sound_speed


def _per_beam(values: Any, count: int) -> Array:
    """An array may be left empty, or hold one value for all beams."""
    if len(values) not in (0, 1, count):
        raise InputError(f"an array has {len(values)} values for {count} beams")
    return np.broadcast_to(column(values) if len(values) else 0.0, count)
