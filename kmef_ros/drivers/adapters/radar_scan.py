"""radar_msgs/RadarScan."""

from typing import Any

import numpy as np

from kmef_ros.drivers.detections import Detections, column
from kmef_ros.drivers.settings import InputSettings

_COLUMNS = ("range", "bearing", "elevation", "range_rate", "amplitude")


def decode(message: Any, settings: InputSettings) -> Detections:
    rows = column(
        [
            (r.range, r.azimuth, r.elevation, r.doppler_velocity, r.amplitude)
            for r in message.returns
        ]
    ).reshape(-1, len(_COLUMNS))
    valid = np.isfinite(rows[:, :2]).all(axis=1) & (rows[:, 0] > 0)
    return Detections(dict(zip(_COLUMNS, rows.T, strict=True)), valid, first_return=False)
