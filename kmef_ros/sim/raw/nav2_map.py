"""Writes a floor plan as a map of Nav2: a YAML file, and a picture beside it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kmef_ros.io.output import whole_file
from kmef_ros.sim.raw.rays import Box, clearance

_RESOLUTION = 0.05  # m
_OCCUPIED, _FREE = 0, 254


def write_map(path: Path, plan: Sequence[Box]) -> None:
    """The picture has the name of `path`, but ends in .pgm."""
    corners = np.concatenate([box.corners for box in plan])
    low, high = corners.min(axis=0).round(2), corners.max(axis=0)
    x, y = (np.arange(a + _RESOLUTION / 2, b, _RESOLUTION) for a, b in zip(low, high, strict=True))
    is_free = np.array([clearance(x + 1j * row, plan) > 0 for row in y[::-1]])
    picture = path.with_suffix(".pgm")
    with whole_file(picture, binary=True) as file:
        file.write(f"P5\n{len(x)} {len(y)}\n255\n".encode())
        file.write(np.where(is_free, _FREE, _OCCUPIED).astype(np.uint8).tobytes())
    with whole_file(path) as file:
        file.write(
            f"image: {picture.name}\nmode: trinary\nresolution: {_RESOLUTION}\n"
            f"origin: [{low[0]:g}, {low[1]:g}, 0]\nnegate: 0\n"
            "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
        )
