"""Turns a scene's shapes into RViz markers."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from kmef_ros.drawing.shapes import Shape
from kmef_ros.outputs.poses import Make, header, upright_pose, xyz

_MARKER_TYPES = {"arrow": 0, "line": 4, "segments": 5, "cubes": 6, "spheres": 7, "text": 9}
_DELETE_ALL = 3


def marker_array(make: Make, shapes: Iterable[Shape], t: float, frame_id: str) -> Any:
    """A whole picture, which replaces the one before."""
    stamped = header(make, t, frame_id)
    markers = [make("visualization_msgs/msg/Marker", header=stamped, action=_DELETE_ALL)]
    counts: Counter[str] = Counter()
    for shape in shapes:
        markers.append(_marker(make, shape, stamped, counts[shape.group]))
        counts[shape.group] += 1
    return make("visualization_msgs/msg/MarkerArray", markers=markers)


def _marker(make: Make, shape: Shape, stamped: Any, number: int) -> Any:
    # RViz warns of a scale that the marker's type does not use. A text's x is the width of a
    # space, which rviz2 otherwise makes over a metre.
    scale = {"line": (1, 0, 0), "segments": (1, 0, 0), "text": (0.4, 0, 1), "arrow": (1, 7, 12)}
    red, green, blue, opacity = shape.colour
    # Points are relative to the first, since RViz holds them as float32.
    origin = shape.points[0]
    points = [] if shape.kind == "text" else (shape.points - origin).tolist()
    return make(
        "visualization_msgs/msg/Marker",
        header=stamped,
        ns=shape.group,
        id=number,
        type=_MARKER_TYPES[shape.kind],
        pose=upright_pose(make, origin, 0.0),
        scale=xyz(make, "Vector3", shape.size * np.array(scale.get(shape.kind, (1, 1, 1)))),
        color=make("std_msgs/msg/ColorRGBA", r=red, g=green, b=blue, a=opacity),
        points=[xyz(make, "Point", point) for point in points],
        text=shape.text,
    )
