"""sensor_msgs/LaserScan: lidar, and sonar or radar that scans."""

from typing import Any

import numpy as np

from kmef_ros.drivers.detections import BEAM, DELAY, Detections, Rays, column
from kmef_ros.drivers.settings import InputSettings


def decode(message: Any, settings: InputSettings) -> Detections:
    """Sonar drivers write 0.0 for no echo, where REP 117 asks for infinity."""
    ranges = column(message.ranges)
    beams, step = np.arange(len(ranges)), message.angle_increment
    valid = np.isfinite(ranges) & (ranges > 0) & (ranges >= message.range_min)
    valid &= np.isfinite(message.angle_min + step)
    if message.range_max > 0:
        valid &= ranges <= message.range_max
    stamped = len(ranges) - 1 if settings.stamped_at_end or settings.stamp == "arrival" else 0
    interval = message.time_increment if 0 < message.time_increment < np.inf else 0.0
    if settings.sweep_time is not None:
        interval = settings.sweep_time / max(len(ranges), 1)
    columns = {
        "range": ranges,
        "bearing": message.angle_min + beams * step,
        DELAY: (beams - stamped) * interval,
        BEAM: beams,
    }
    if len(message.intensities) == len(ranges):
        columns["amplitude"] = column(message.intensities)
    closed = (len(ranges) + 0.5) * abs(step) >= 2 * np.pi
    has_no_echo = (ranges == 0) | (ranges >= (message.range_max or np.inf))
    clear = np.where(valid, ranges, np.where(has_no_echo, np.inf, 0 * ranges.clip(0)))
    rays = Rays(message.angle_min, step, clear) if np.isfinite(message.angle_min + step) else None
    return Detections(columns, valid, full_circle=len(ranges) if closed else 0, rays=rays)
