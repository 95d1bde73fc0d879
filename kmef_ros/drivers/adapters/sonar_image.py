"""marine_acoustic_msgs/ProjectedSonarImage: each bright cell of an imaging sonar is a return."""

from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.adapters import cfar
from kmef_ros.drivers.adapters.point_cloud import check_count
from kmef_ros.drivers.adapters.sonar import AXES, sound_speed
from kmef_ros.drivers.detections import DELAY, Detections, angles, column, xyz
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.errors import InputError
from kmef_ros.limits import MAX_IMAGE_RETURNS

_DATATYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")


def decode(message: Any, settings: InputSettings) -> Detections:
    check_count(len(message.ranges) * len(message.beam_directions), "cells")
    ranges = column(message.ranges)
    directions = np.column_stack(list(xyz(message.beam_directions).values()))
    image = _image(message.image, len(ranges), len(directions))
    # Some simulators lay the fan in the xy plane, against the message's definition.
    axes = AXES if directions[:, 2].any() else None
    beams = angles(*(directions if axes is None else directions @ axes).T)
    is_beam = np.isfinite(directions).all(axis=1) & directions.any(axis=1)
    is_cell = (np.isfinite(ranges) & (ranges > 0))[:, None] & is_beam
    row, beam = _bright(image, is_cell, settings.min.get("amplitude"))
    columns = {
        "range": ranges[row],
        **{name: values[beam] for name, values in beams.items()},
        "amplitude": image[row, beam].astype(float),
        DELAY: ranges[row] / sound_speed(message, settings),  # when the ping met the target
    }
    spacing = _spacing(ranges[is_cell.any(axis=1)], beams["bearing"][is_beam])
    return Detections(columns, axes=axes, first_return=False, spacing=spacing)


def _image(image: Any, ranges: int, beams: int) -> Array:
    """(ranges, beams). Drivers write all the beams of one range, and then the next range."""
    if image.dtype >= len(_DATATYPES):
        raise InputError(f"the image has unknown dtype {image.dtype}")
    dtype = np.dtype((">" if image.is_bigendian else "<") + _DATATYPES[image.dtype])
    if len(image.data) != ranges * beams * dtype.itemsize:
        raise InputError(
            f"the image has {len(image.data):,} bytes, which are not {ranges:,} ranges by "
            f"{beams:,} beams of {dtype.name}"
        )
    return np.frombuffer(image.data, dtype).reshape(ranges, beams)


def _bright(image: Array, is_cell: Array, least: float | None) -> tuple[Array, Array]:
    """The rows and beams of the cells that count, or of the brightest if there are too many."""
    if not image.size:
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    is_bright = image > cfar.threshold(image)[:, None] if least is None else image >= least
    cells = np.flatnonzero(is_bright & is_cell & np.isfinite(image))
    if len(cells) > MAX_IMAGE_RETURNS:
        order = np.argpartition(image.ravel()[cells], -MAX_IMAGE_RETURNS)
        cells = np.sort(cells[order[-MAX_IMAGE_RETURNS:]])
    return np.divmod(cells, image.shape[1])


def _spacing(ranges: Array, bearings: Array) -> float:
    """Between neighbouring cells, where they are furthest apart."""
    along, across = (np.diff(np.sort(each)).max(initial=0.0) for each in (ranges, bearings))
    return float(np.hypot(along, across * ranges.max(initial=0.0)))
