"""Reads the `fields` that are names: the `id` of each detection's target, and its `reference`."""

import math
from typing import Any

import numpy as np

from kmef_ros.drivers import paths
from kmef_ros.drivers.adapters.point_cloud import read_field
from kmef_ros.drivers.detections import LABEL, REFERENCE, Detections
from kmef_ros.drivers.settings import CLOUD, InputSettings
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_NAME_LENGTH


def with_names(found: Detections, message: Any, settings: InputSettings) -> Detections:
    """One name serves all detections. In a cloud, a plain path is a field of its points."""

    def each(key: str, path: str) -> list[Any]:
        if settings.type == CLOUD and not paths.has_field(message, str(paths.parse(path)[0])):
            return read_field(message, path).tolist()
        values = paths.follow(message, path)
        if not isinstance(values, list):
            return [values] * len(found)
        if len(values) != len(found):
            raise InputError(
                f'`{key}`: "{path}" has {len(values)} values for {len(found)} detections'
            )
        return values

    for key, field in settings.named.items():
        names = np.array([_label(value) for value in each(key, field.path)], dtype=object)
        if field.valid is not None:
            names[[not flag for flag in each(key, field.valid)]] = ""
        found = found.with_columns(**{LABEL if key == "id" else REFERENCE: names})
    return found


def _label(value: Any) -> str:
    """Drivers say that they do not know with empty text, a negative number or a UUID of zeros."""
    if isinstance(value, list):
        label = _hexadecimal(value)
    elif isinstance(value, str):
        label = value.strip()
    elif value is None or not 0 <= value < math.inf:
        label = ""
    else:
        label = str(int(value) if value == int(value) else value)
    if len(label) > MAX_NAME_LENGTH or not label.isprintable():
        raise InputError(f"an id must be at most {MAX_NAME_LENGTH} printable characters")
    return label


def _hexadecimal(uuid: list[Any]) -> str:
    try:
        return bytes(uuid).hex() if any(uuid) else ""
    except (TypeError, ValueError):
        raise InputError("`id` goes through two lists; give one of them an index") from None
