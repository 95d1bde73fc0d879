"""What holds of a sensor's `input:` for its rows of a table, which then go the way of a topic's."""

import dataclasses
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.io.names import listed, quoted

PLAIN = InputSettings(topic="table")
_SHARED = ("stamp_offset", "doppler_sign", "min", "max")  # These hold together or not at all.
_OF_RETURNS = ("cluster", "background")
_OTHERS = ("background_time", "first_return", "max_doppler")
_CHANGES = (*_SHARED[:2], *_OF_RETURNS)  # which a table may have in it already
# The columns that a limit is found from, if it is not one itself.
_NEEDS = {
    "speed": ("range_rate",),
    "height": ("range", "elevation"),
    "extent": ("range", "bearing"),
    "points": ("range", "bearing"),
}


def limited_columns(inputs: Sequence[InputSettings]) -> set[str]:
    """The columns that the inputs' limits would look at."""
    limits = {name for each in inputs for name in (*each.min, *each.max)}
    return limits.union(*(_NEEDS.get(name, ()) for name in limits))


def for_table(inputs: Sequence[InputSettings], columns: Collection[str]) -> InputSettings:
    """As much of the inputs as holds for rows with those columns.

    A row does not say which input it came by, so they must agree. Rows with `points` are
    detections already.
    """
    if not inputs or not all(_agree(inputs, key) for key in _SHARED):
        return PLAIN
    are_returns = "points" not in columns and {"range", "bearing"} <= {*columns}

    def can_hold(name: str) -> bool:
        if name in ("extent", "points"):
            return are_returns or name in columns
        return {*_NEEDS.get(name, (name,))} <= {*columns}

    keys = (*_SHARED, *_OTHERS, *_OF_RETURNS * are_returns)
    held = {key: getattr(inputs[0], key) for key in keys if _agree(inputs, key)}
    for key in ("min", "max"):
        held[key] = {name: limit for name, limit in held[key].items() if can_hold(name)}
    return dataclasses.replace(PLAIN, **held)


def warn_of_inputs(path: object, columns: Mapping[str, Collection[str]], file: NetworkFile) -> None:
    """Say which settings of the sensors' topics changed the table, and which could not.

    A table may have been made from the topics with the corrections in it already. `columns` are
    those of each sensor's rows.
    """
    findings = (
        (_applied, "applied to the table too", "confirm or undo that with `as_input`"),
        (_unapplied, "not applied to a table", "describe the table, or confirm with `as_input`"),
    )
    for keys_of, outcome, cure in findings:
        each = {name: list(keys_of(file, name, own)) for name, own in columns.items()}
        if found := {name: keys for name, keys in each.items() if keys}:
            keys = list(dict.fromkeys(key for own in found.values() for key in own))
            logging.getLogger(__name__).warning(
                "%s: %s: %s, of %s; %s under `measurements` in the network file",
                *(path, outcome, listed(keys), listed(map(quoted, found)), cure),
            )


def _applied(file: NetworkFile, name: str, columns: Collection[str]) -> Iterator[str]:
    held = for_table(file.inputs.get(name, ()), columns)
    yield from (f"input.{key}" for key in _CHANGES if _is_set(held, key))


def _unapplied(file: NetworkFile, name: str, columns: Collection[str]) -> Iterator[str]:
    inputs, are_detections = file.inputs.get(name, ()), "points" in columns
    held = for_table(inputs, columns)
    for settings in inputs:
        for key in (*_SHARED[:2], "where", *_OF_RETURNS * (not are_detections), "max_doppler"):
            if _is_set(settings, key) and not _is_set(held, key):
                yield f"input.{key}"
        for key in ("min", "max"):
            lost = getattr(settings, key).keys() - getattr(held, key).keys()
            lost -= {"extent"} if are_detections else set()
            yield from (f"input.{key}.{each}" for each in sorted(lost))
        for quantity, field in settings.numbers.items():
            if field.sign * field.scale != 1 or field.offset or field.degrees:
                yield f"input.fields.{quantity}"
    if pose := file.poses.get(name):
        keys = ("offset", "roll", "pitch", "yaw", "stamp_offset")
        yield from (f"pose.{key}" for key in keys if np.any(getattr(pose, key)))


def _is_set(settings: InputSettings, key: str) -> bool:
    value: Any = getattr(settings, key)
    return bool(value) and value != getattr(PLAIN, key)


def _agree(inputs: Sequence[InputSettings], key: str) -> bool:
    return all(getattr(each, key) == getattr(inputs[0], key) for each in inputs)
