"""A message from a bag as one of rclpy's, with its stamps moved.

Fields are copied by name, and not as bytes, so the bag may be of ROS 1 or of another release.
"""

import array
import functools
from typing import Any

import numpy as np

from kmef_ros.ros.node.inputs import message_class

_TIME = "builtin_interfaces/msg/Time"
_LAST_STAMP = 2**31 * 10**9  # ns

_class_of = functools.cache(message_class)


def restamped(recorded: Any, type_name: str, offset: float) -> Any:
    """`offset` is added to each `stamp`, at any depth, but for one of 0, which means unknown."""
    return _filled(_class_of(type_name)(), recorded, round(offset * 1e9))


def _filled(message: Any, recorded: Any, offset: int) -> Any:
    for name, kind in message.get_fields_and_field_types().items():
        if not hasattr(recorded, name):
            continue
        value, blank = getattr(recorded, name), getattr(message, name)
        if name == "stamp" and getattr(value, "__msgtype__", "") == _TIME:
            stamp = value.sec * 10**9 + value.nanosec
            moved = stamp + offset if stamp else 0
            blank.sec, blank.nanosec = divmod(min(max(moved, 0), _LAST_STAMP - 1), 10**9)
        elif hasattr(blank, "get_fields_and_field_types"):
            _filled(blank, value, offset)
        else:
            setattr(message, name, _like(blank, value, kind, offset))
    return message


def _like(blank: Any, value: Any, kind: str, offset: int) -> Any:
    """rclpy sends garbage for a value that is not of its field's own Python type."""
    if isinstance(blank, array.array):
        return array.array(blank.typecode, np.asarray(value, blank.typecode).tobytes())
    if isinstance(blank, np.ndarray):
        return np.resize(np.asarray(value, blank.dtype), blank.shape)
    if isinstance(blank, bytes):
        return bytes([int(value) % 256])
    if not isinstance(blank, list):
        return type(blank)(value)
    if "/" in kind:
        return [_filled(_class_of(each.__msgtype__)(), each, offset) for each in value]
    element = b"" if "octet" in kind else False if "boolean" in kind else ""
    return [_like(element, each, kind, offset) for each in value]
