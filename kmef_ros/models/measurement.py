"""What a sensor would read of a target."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from kmef_ros.arrays import Array

POLAR = ("range", "bearing", "elevation", "range_rate")  # what a sensor reads by itself
DIFFERENCE = "range_difference"  # the distance to the sensor, less that to a reference
QUANTITIES = (*POLAR, DIFFERENCE)
ANGLES = ("bearing", "elevation")
BIASES = ("range", "range_scale", "bearing")

_TINY_RANGE = 1e-9  # m; keeps a target that sits on a sensor from dividing by zero
_SUM = np.ones(3)  # over the axes; a product is faster than `sum`


class MeasurementModel(Protocol):
    """A user's own sensor. It may also have `angles`: the names of the quantities that wrap."""

    def measure(self, states: Array, position: Array, rotation: Array) -> Mapping[str, Array]:
        """Each quantity's noiseless value (m,) for states (m, n), seen from the sensor's pose:
        its `position` (3,), and its `rotation` (3, 3) from sensor to world."""


def wrap(angle: Array) -> Array:
    """The same angle in [-π, π]."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def rotation_matrix(roll: float = 0.0, pitch: float = 0.0, yaw: float = 0.0) -> Array:
    """Takes sensor axes to world axes. Fixed-axis roll, pitch, then yaw, as in REP 103."""
    (cr, cp, cy), (sr, sp, sy) = np.cos([roll, pitch, yaw]), np.sin([roll, pitch, yaw])
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def observe(
    offset: Array,
    velocity: Array | None,
    rotation: Array,
    quantities: tuple[str, ...] = POLAR,
    baseline: Array | None = None,
) -> Array:
    """Noiseless readings (..., quantities, m) of m targets.

    `offset` and `velocity` (..., 3, m) are the target's, relative to the sensor, in world axes.
    `rotation` (..., 3, 3) is the sensor's. Only range rate needs the velocity, and only a range
    difference needs the `baseline` (..., 3) from the sensor to its reference.
    """
    readings = np.empty((*offset.shape[:-2], len(quantities), offset.shape[-1]))
    if "bearing" in quantities or "elevation" in quantities:
        local = rotation.swapaxes(-1, -2) @ offset
        x, y, z = local[..., 0, :], local[..., 1, :], local[..., 2, :]
    for row, quantity in enumerate(quantities):
        if quantity == "range":
            value = np.sqrt(_SUM @ (offset * offset))
        elif quantity == "bearing":
            value = np.arctan2(y, x)
        elif quantity == "elevation":
            value = np.arctan2(z, np.sqrt(x * x + y * y))
        elif quantity == DIFFERENCE:
            assert baseline is not None
            other = offset - baseline[..., None]
            value = np.sqrt(_SUM @ (offset * offset)) - np.sqrt(_SUM @ (other * other))
        else:
            distance = np.sqrt(_SUM @ (offset * offset))
            value = _SUM @ (offset * velocity) / np.maximum(distance, _TINY_RANGE)
        readings[..., row, :] = value
    return readings
