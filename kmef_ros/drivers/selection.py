"""Which detections to keep: `where`, `min` and `max`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import paths
from kmef_ros.drivers.detections import Detections
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.settings import InputSettings, choices_of
from kmef_ros.errors import InputError
from kmef_ros.models.measurement import wrap


def selected(message: Any, where: Mapping[str, Any], count: int) -> Array | bool:
    """Which of `count` detections match. The first list on a path is the list of detections.

    A path with no list selects whole messages, and raises `Dropped` for another sensor's.
    """
    keep: Array | bool = True
    for path, wanted in where.items():
        choices = choices_of(wanted)
        if path.endswith("frame_id"):  # Drivers write a frame with a leading slash, or without.
            frames = [str(each).lstrip("/") for each in choices]
            choices = [*choices, *frames, *(f"/{each}" for each in frames)]
        found = paths.follow(message, path)
        if not isinstance(found, list):
            if not _matches(found, choices):
                raise Dropped("not_selected")
        elif len(found) == count:
            keep &= np.array([_matches(item, choices) for item in found], dtype=bool)
        else:
            raise InputError(f'`where`: "{path}" has {len(found)} values for {count} detections')
    return keep


def _matches(value: Any, choices: Iterable[Any]) -> bool:
    if isinstance(value, list):
        return any(_matches(item, choices) for item in value)
    # Class ids are text even when they look like numbers, which YAML reads as numbers.
    return any(value == (str(c) if isinstance(value, str) else c) for c in choices)


def within_limits(found: Detections, settings: InputSettings, names: Iterable[str]) -> Array:
    """Which detections keep the limits on these columns. NaN is not known, so it passes."""
    keep = np.ones(len(found), dtype=bool)
    for name in names:
        values = found.columns.get(name)
        if values is None:
            raise InputError(f"there is a limit on {name}, which the message does not give")
        low, high = settings.min.get(name, -np.inf), settings.max.get(name, np.inf)
        if name == "bearing":
            low, high = settings.min.get(name, -np.pi), settings.max.get(name, np.pi)
            half = (high - low + 2 * np.pi * (high < low)) / 2
            values, low, high = wrap(values - low - half), -half, half
        keep &= ~((values < low) | (values > high))
    return keep
