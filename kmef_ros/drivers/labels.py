"""Gives detections their names: an input's `label`, and the `id`, `class` and `reference`."""

import math
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import paths
from kmef_ros.drivers.adapters.point_cloud import is_of_points, read_field
from kmef_ros.drivers.detections import CLASS, LABEL, REFERENCE, Detections
from kmef_ros.drivers.settings import CLOUD, InputSettings
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_NAME_LENGTH

_COLUMNS = {"id": LABEL, "class": CLASS, "reference": REFERENCE}


def with_names(found: Detections, message: Any, settings: InputSettings) -> Detections:
    """One name serves all detections. In a cloud, a plain path is a field of its points."""

    def each(key: str, path: str) -> list[Any]:
        values = paths.follow(message, path)
        if not isinstance(values, list):
            return [values] * len(found)
        if len(values) != len(found):
            raise InputError(
                f'`{key}`: "{path}" has {len(values)} values for {len(found)} detections'
            )
        return values

    def names_at(key: str, path: str) -> Array:
        name_of = _class if key == "class" else label_of
        if settings.type == CLOUD and is_of_points(message, path):
            values, which = np.unique(read_field(message, path), return_inverse=True)
            return np.array([name_of(value) for value in values.tolist()], object)[which]
        return np.array([name_of(value) for value in each(key, path)], object)

    def flags_at(key: str, path: str) -> Array:
        if settings.type == CLOUD and is_of_points(message, path):
            return read_field(message, path) != 0
        return np.array([bool(flag) for flag in each(key, path)], bool)

    if settings.label is not None:
        found = found.with_columns(**{LABEL: np.full(len(found), settings.label, object)})
    for key, field in settings.named.items():
        names = names_at(key, field.path)
        if field.valid is not None:
            names[~flags_at(key, field.valid)] = ""
        found = found.with_columns(**{_COLUMNS[key]: names})
    return found


def _class(value: Any) -> str:
    if isinstance(value, list):
        raise InputError("`class` goes through two lists; give one of them an index")
    return value.strip() if isinstance(value, str) else _number(value)


def _number(value: Any) -> str:
    if value is None or not 0 <= value < math.inf:
        return ""
    return str(int(value) if value == int(value) else value)


def label_of(value: Any) -> str:
    """Drivers say that they do not know with empty text, a negative number or a UUID of zeros."""
    if isinstance(value, list):
        label = _hexadecimal(value)
    elif isinstance(value, str):
        label = value.strip()
    else:
        label = _number(value)
    if len(label) > MAX_NAME_LENGTH or not label.isprintable():
        raise InputError(f"an id must be at most {MAX_NAME_LENGTH} printable characters")
    return label


def _hexadecimal(uuid: list[Any]) -> str:
    try:
        return bytes(uuid).hex() if any(uuid) else ""
    except (TypeError, ValueError):
        raise InputError("`id` goes through two lists; give one of them an index") from None
