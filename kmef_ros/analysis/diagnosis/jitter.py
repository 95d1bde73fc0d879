"""Noise that is set too low, as it shows in one sensor's own successive readings.

A reading's distance from the line between its neighbours depends on no pose and no other sensor.
If it comes from noise, it is the same for neighbours twice as far away. If from motion, it grows.
"""

import numpy as np

from kmef_ros.analysis.diagnosis.windows import SINGLE
from kmef_ros.analysis.error_model import MEDIAN_SIZE
from kmef_ros.analysis.readings import Readings
from kmef_ros.arrays import Array

_LEAST_SCANS, _MOST_SCANS = 30, 2000  # of a sensor, a label and a reference
_WHITE = 1.5  # the most growth with the doubled span. White acceleration gives 2.8.


def jitter_factors(readings: Readings) -> Array:
    """(sensors, quantities): the jitter over `noise_std`, or 1 where it cannot be seen."""
    factors = np.ones(readings.columns.is_angle.shape)
    for sensor in np.unique(readings.sensor).tolist():
        rows = np.flatnonzero(readings.sensor == sensor)
        for series in (readings.label, readings.reference):
            rows = rows[series[rows] == np.bincount(series[rows]).argmax()]
        own = readings[rows]
        _, first, count = np.unique(own.scan, return_index=True, return_counts=True)
        if len(first) >= _LEAST_SCANS and np.mean(count == 1) >= SINGLE:
            own = own[first[count == 1][:_MOST_SCANS]]
            near, far = (_usual(_off_line(own, span)) for span in (1, 2))
            factors[sensor] = np.where(far < _WHITE * near, np.maximum(near, 1.0), 1.0)
    return factors


def _off_line(own: Readings, span: int) -> Array:
    """(n, quantities), in standard deviations."""
    before, here, after = own[: -2 * span], own[span:-span], own[2 * span :]
    share = ((here.t - before.t) / (after.t - before.t))[:, None]
    back, on = (here.wrapped((each.values - here.values)[..., None]) for each in (before, after))
    off = (1 - share) * back[..., 0] + share * on[..., 0]
    return off / here.std / np.sqrt(1 + share**2 + (1 - share) ** 2)


def _usual(errors: Array) -> Array:
    sizes = [np.abs(column[np.isfinite(column)]) for column in errors.T]
    return np.array([np.median(s) if len(s) > _LEAST_SCANS / 2 else 0 for s in sizes]) / MEDIAN_SIZE
