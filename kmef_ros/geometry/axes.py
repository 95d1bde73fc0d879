"""Axes named by three letters, such as `ned` for north, east and down."""

import numpy as np

from kmef_ros.arrays import Array

_DIRECTIONS = {"e": (0, 1), "w": (0, -1), "n": (1, 1), "s": (1, -1), "u": (2, 1), "d": (2, -1)}


def is_axes(axes: str) -> bool:
    places = [_DIRECTIONS.get(letter, (-1,))[0] for letter in axes]
    return sorted(places) == [0, 1, 2]


def to_enu(vectors: Array, axes: str) -> Array:
    """Vectors (..., 3) in those axes, as east, north and up. A NaN stays in its own axis."""
    turned = np.empty_like(vectors)
    for index, letter in enumerate(axes):
        place, sign = _DIRECTIONS[letter]
        turned[..., place] = sign * vectors[..., index] + 0.0
    return turned


def turn_of(axes: str) -> tuple[float, float]:
    """The yaw of x, and 1 if y is anticlockwise of it, -1 if clockwise, 0 unless both are level."""
    x, y, _ = to_enu(np.eye(3), axes)
    return float(np.arctan2(x[1], x[0])), float(np.cross(x, y)[2])
