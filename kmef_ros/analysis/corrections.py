"""Changes to a network's set-up, as one table that a fit can vary."""

from dataclasses import dataclass, replace

import numpy as np

from kmef_ros.analysis.readings import Columns, Readings
from kmef_ros.arrays import Array

X, Y, Z, YAW, CLOCK = range(5)
_FIRST_BIAS = 5


@dataclass(frozen=True, eq=False)
class Corrections:
    """`table` has a row for each sensor: what to add to its x, y, z, yaw and stamps, then each
    quantity's offset and then its scale, where read = (1 + scale) × true + offset."""

    columns: Columns
    table: Array

    @classmethod
    def none(cls, columns: Columns) -> "Corrections":
        size = _FIRST_BIAS + 2 * len(columns.quantities)
        return cls(columns, np.zeros((len(columns.names), size)))

    def __add__(self, table: Array) -> "Corrections":
        return Corrections(self.columns, self.table + table)

    def offset(self, quantity: str) -> int:
        """The column of the quantity's offset."""
        return _FIRST_BIAS + self.columns.quantities.index(quantity)

    def scale(self, quantity: str) -> int:
        return self.offset(quantity) + len(self.columns.quantities)

    def placed(self, readings: Readings, references: "Corrections | None" = None) -> Readings:
        """With the sensors' poses and stamps corrected, and the values as they were read.

        `references` stands in for these corrections where a sensor is a reading's reference.
        """
        own, rotation = self.table[readings.sensor], readings.rotation
        if self.table[:, YAW].any():
            cos, sin = np.cos(own[..., YAW, None]), np.sin(own[..., YAW, None])
            x, y, z = (rotation[..., axis, :] for axis in range(3))
            rotation = np.stack((cos * x - sin * y, sin * x + cos * y, z), axis=-2)
        position, t = readings.position + own[..., :YAW], readings.t + own[..., CLOCK]
        moved = (references or self).table[readings.reference, :YAW] - own[..., :YAW]
        baseline = readings.baseline + moved
        return replace(readings, t=t, position=position, rotation=rotation, baseline=baseline)

    def gains(self, sensor: Array) -> Array:
        """(..., quantities): 1 + scale."""
        return 1 + np.split(self.table[:, _FIRST_BIAS:], 2, axis=1)[1][sensor]

    def biased(self, sensor: Array, values: Array) -> Array:
        """Undoes `unbiased`."""
        offset, scale = np.split(self.table[sensor, _FIRST_BIAS:, None], 2, axis=-2)
        return values * (1 + scale) + offset

    def unbiased(self, sensor: Array, values: Array) -> Array:
        """Values (..., quantities, m) without their sensors' offsets and scales."""
        if not self.table[:, _FIRST_BIAS:].any():
            return values
        offset, scale = np.split(self.table[sensor, _FIRST_BIAS:, None], 2, axis=-2)
        return (values - offset) / (1 + scale)
