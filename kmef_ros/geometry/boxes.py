"""The outline of a target's box, seen from above."""

import math

import numpy as np

from kmef_ros.arrays import Array

# From the middle of the front, all round, and then back to the centre.
_UNIT = np.array([1, 1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1, 0]) / 2


def box_outline(centre: Array, length: float, width: float, heading: float) -> Array:
    """A line (n, 2 or 3) at the centre's height, with a stroke to the front unless the heading is
    NaN. It has no points if the size is NaN."""
    if math.isnan(length + width):
        return np.empty((0, len(centre)))
    corners = length * _UNIT.real + 1j * width * _UNIT.imag
    corners = corners[:-1] if math.isnan(heading) else corners * np.exp(1j * heading)
    points = np.tile(np.asarray(centre, float), (len(corners), 1))
    points[:, :2] += np.column_stack((corners.real, corners.imag))
    return points
