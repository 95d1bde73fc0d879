"""The outline of a sensor's field of view."""

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drawing.shapes import as_segments
from kmef_ros.settings.sections import FieldOfView


def outline(view: FieldOfView, reach: float) -> Array:
    """Segments (2n, 3) in the sensor's axes: a sector, or with an `elevation` two that are joined.

    A view that goes further than `reach` is cut there and left open.
    """
    (near, far), (start, end), heights = view.limits
    closed, whole = far <= reach, end - start > 2 * np.pi - 1e-9
    bearings = np.linspace(start, end, 2 + round((end - start) / np.radians(5)))
    elevations = [0.0] if view.elevation is None else heights
    fans = np.array([_directions(bearings, elevation) for elevation in elevations])
    radii = [near] * bool(0 < near < reach) + [far] * bool(closed)
    parts = [as_segments(radius * fan) for radius in radii for fan in fans]
    if not whole and near < reach:
        corners = fans[:, [0, -1]]
        parts += [np.outer([near, min(far, reach)], each) for each in corners.reshape(-1, 3)]
        if len(fans) == 2:
            parts += [radius * corners[:, side] for radius in radii for side in (0, 1)]
    return np.concatenate([np.empty((0, 3)), *parts])


def _directions(bearings: Array, elevation: float) -> Array:
    level = np.cos(elevation) * np.exp(1j * bearings)
    return np.column_stack([level.real, level.imag, np.full(len(level), np.sin(elevation))])
