"""Any message, by the paths under `fields`."""

from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import paths
from kmef_ros.drivers.adapters.point_cloud import is_of_points, read_field
from kmef_ros.drivers.detections import Detections, column
from kmef_ros.drivers.settings import CLOUD, FieldSettings, InputSettings
from kmef_ros.errors import InputError


def decode(message: Any, settings: InputSettings) -> Detections:
    """A path through a list gives a detection for each element. Single values serve them all."""
    columns = {name: _read(message, field) for name, field in settings.numbers.items()}
    lengths = {len(values) for values in columns.values() if values.ndim}
    if len(lengths) > 1:
        raise InputError("the lists under `fields` differ in length")
    count = lengths.pop() if lengths else 1
    columns = {name: np.broadcast_to(values, count) for name, values in columns.items()}
    if "range" in columns:  # Drivers write 0 or -1 for no reading.
        columns["range"] = np.where(columns["range"] > 0, columns["range"], np.nan)
    return Detections(columns)


def with_fields(found: Detections, message: Any, settings: InputSettings) -> Detections:
    """Add the scores and sizes under `fields` to what an adapter has found."""
    for name, field in settings.numbers.items() if len(found) else ():
        values = _read(message, field, settings.type == CLOUD)
        if values.ndim and len(values) != len(found):
            raise InputError(
                f'`{name}`: "{field.path}" has {len(values)} values for {len(found)} detections'
            )
        found = found.with_columns(**{name: np.broadcast_to(values, len(found))})
    return found


def _read(message: Any, field: FieldSettings, is_cloud: bool = False) -> Array:
    values = field.sign * field.scale * _numbers(message, field.path, is_cloud) + field.offset
    if field.valid is not None:
        flags = _numbers(message, field.valid, is_cloud)
        if flags.ndim and values.ndim and len(flags) != len(values):
            raise InputError(f'"{field.valid}" and "{field.path}" differ in length')
        values = np.where(np.nan_to_num(flags) != 0, values, np.nan)
    return np.asarray(np.radians(values) if field.degrees else values)


def _numbers(message: Any, path: str, is_cloud: bool) -> Array:
    if is_cloud and is_of_points(message, path):
        return read_field(message, path)
    found = paths.follow(message, path)
    for value in found if isinstance(found, list) else [found]:
        if isinstance(value, list):
            raise InputError(f'"{path}" goes through two lists; give one of them an index')
        if isinstance(value, str):
            raise InputError(f'"{path}" is text, not a number')
    return column(found)
