"""sensor_msgs/PointCloud2, with any fields, padding and byte order."""

from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import paths
from kmef_ros.drivers.detections import Detections, column
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.errors import InputError
from kmef_ros.limits import MAX_POINTS

DOPPLER_FIELDS = (
    "doppler",
    "doppler_velocity",
    "range_rate",
    "radial_speed",
    "radial_velocity",
    "v_doppler_mps",
    "velocity",
    "v",
)
AMPLITUDE_FIELDS = ("intensity", "amplitude", "snr", "signal_noise_ratio", "power", "rcs")

_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))


def decode(message: Any, settings: InputSettings) -> Detections:
    """`is_dense` is not trusted: drivers set it and still write NaN."""
    fields = {field.name: field for field in message.fields}
    if not message.width * message.height:
        return Detections({"x": column([]), "y": column([])})
    names = {
        "x": _find(fields, "x"),
        "y": _find(fields, "y"),
        "z": _find(fields, None, ("z",)),
        "range_rate": _find(fields, settings.doppler_field, DOPPLER_FIELDS),
        "amplitude": _find(fields, settings.amplitude_field, AMPLITUDE_FIELDS),
    }
    columns = {key: _read(message, fields[name]) for key, name in names.items() if name}
    return Detections(columns, first_return="range_rate" not in columns)


def check_count(count: int, things: str) -> None:
    """Before any memory is taken for them."""
    if count > MAX_POINTS:
        problem = f"it has {count:,} {things}, over the limit of {MAX_POINTS:,}"
        raise Dropped("too_large", f"{problem}; have the driver send fewer")


def is_of_points(message: Any, path: str) -> bool:
    """A path that is none of the message's own names a field of its points."""
    return not paths.has_field(message, str(paths.parse(path)[0]))


def read_field(message: Any, name: str) -> Array:
    """One field of every point."""
    fields = {field.name: field for field in message.fields}
    _find(fields, name)
    return _read(message, fields[name])


def _find(fields: dict[str, Any], named: str | None, usual: tuple[str, ...] = ()) -> str | None:
    if named is None:
        spelt = {name.lower(): name for name in fields}
        return next((spelt[name] for name in usual if name in spelt), None)
    if named not in fields:
        raise InputError(f'the cloud has no field "{named}"; it has {", ".join(fields)}')
    return named


def _read(cloud: Any, field: Any) -> Array:
    if field.datatype not in _DATATYPES:
        raise InputError(f'the cloud\'s field "{field.name}" has unknown datatype {field.datatype}')
    dtype = np.dtype((">" if cloud.is_bigendian else "<") + _DATATYPES[field.datatype])
    row = cloud.width * cloud.point_step
    row_step = max(cloud.row_step, row)  # Some drivers leave it 0.
    needed = (cloud.height - 1) * row_step + row
    if field.offset + dtype.itemsize > cloud.point_step or needed > len(cloud.data):
        raise InputError("the cloud's data is shorter than its layout says")
    check_count(cloud.width * cloud.height, "points")
    shape, strides = (cloud.height, cloud.width), (row_step, cloud.point_step)
    return np.ndarray(shape, dtype, cloud.data, field.offset, strides).astype(float).ravel()
