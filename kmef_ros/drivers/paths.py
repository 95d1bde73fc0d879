"""Paths into a message, such as `nodes.dis` or `dis_arr[3]`. They are looked up, never run."""

import array
import dataclasses
import functools
import re
from typing import Any

import numpy as np

from kmef_ros.errors import InputError

_NAME = r"[A-Za-z][A-Za-z0-9_]*"
_PATH = re.compile(rf"{_NAME}(\.{_NAME}|\.[0-9]{{1,9}}|\[[0-9]{{1,9}}\])*")
_LISTS = (list, tuple, array.array, np.ndarray)


@functools.lru_cache(maxsize=1024)
def parse(path: str) -> tuple[str | int, ...]:
    """The field names and list indices along a path."""
    if not _PATH.fullmatch(path):
        raise InputError(f'"{path}" is not a path such as range, nodes.dis or dis_arr[3]')
    return tuple(int(s) if s.isdigit() else s for s in re.findall(r"\w+", path))


def follow(message: Any, path: str) -> Any:
    """The value at a path. A list with no index gives a list; an index past its end, None."""
    return _follow(message, parse(path), path)


def has_field(message: Any, name: str) -> bool:
    return name in _field_names(type(message))  # type: ignore[arg-type]


def _follow(value: Any, steps: tuple[str | int, ...], path: str) -> Any:
    if not steps:
        return list(value) if isinstance(value, _LISTS) else _plain(value, path)
    step = steps[0]
    if isinstance(value, _LISTS):
        if isinstance(step, str):
            return [_follow(item, steps, path) for item in value]
        return _follow(value[step], steps[1:], path) if step < len(value) else None
    names = _field_names(type(value))  # type: ignore[arg-type]
    if step not in names:
        there = f"the fields there are {', '.join(names)}" if names else "that is a plain value"
        raise InputError(f'"{path}": the message has no "{step}"; {there}')
    return _follow(getattr(value, str(step)), steps[1:], path)


def _plain(value: Any, path: str) -> Any:
    names = _field_names(type(value))  # type: ignore[arg-type]
    if names:
        raise InputError(f'"{path}" is a message, not a value; add one of {", ".join(names)}')
    return value


@functools.cache
def _field_names(kind: type) -> tuple[str, ...]:
    """Only a message's declared fields can be reached, be it rclpy's or rosbags'."""
    if hasattr(kind, "get_fields_and_field_types"):
        return tuple(kind.get_fields_and_field_types())
    if dataclasses.is_dataclass(kind):
        # Those with a default are constants.
        return tuple(f.name for f in dataclasses.fields(kind) if f.default is dataclasses.MISSING)
    return ()
