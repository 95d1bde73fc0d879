"""Reads one value of a network file: a number with its unit, a switch, or anything."""

import math
import re

from kmef_ros.geometry.geodesy import read_degrees
from kmef_ros.io.names import quoted
from kmef_ros.io.units import MOST_RADIANS, QUANTITY_UNITS, scaled, size_of, units_like

_NUMBER = re.compile(r"([-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII)
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_LONGEST_NUMBER = 400
_WIDEST_SPREAD = 1.0  # rad; no sensor that is worth having is this poor


def unit_of(keys: tuple[str, ...], declared: str) -> str:
    """A value under a quantity's name, as in `noise_std: {bearing: 2 deg}`, has its unit."""
    if declared or len(keys) < 2:
        return declared
    return {**QUANTITY_UNITS, "range_scale": "1"}.get(keys[-1], "")


def looks_like_degrees(value: float, keys: tuple[str, ...], unit: str) -> bool:
    is_spread = any(key.endswith("_std") for key in keys[-2:])
    return unit == "rad" and abs(value) >= (_WIDEST_SPREAD if is_spread else MOST_RADIANS)


def read_float(text: str, keys: tuple[str, ...], declared_unit: str) -> float:
    """In SI. Like the other readers here, raises ValueError with the cause and the cure."""
    unit = unit_of(keys, declared_unit)
    if unit == "deg" and (degrees := read_degrees(text, keys[-1])) is not None:
        return degrees
    match = _match(text)
    if not match:
        raise ValueError(f"{quoted(text)} is not a number")
    value, written = float(match[1]), match[2]
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is too large")
    if not written:
        if looks_like_degrees(value, keys, unit):
            raise ValueError(f"{text} looks like degrees; write `{text} deg`, or `{text} rad`")
        return value
    if written[0] in ",.'" or written[0].isdigit():
        raise ValueError(f"{quoted(text)} is not a number; write it like 1234.5")
    size = size_of(written, unit)
    if size is None:
        raise ValueError(f"unknown unit {quoted(written)}; this takes {units_like(unit)}")
    return scaled(value, size)


def read_int(text: str) -> int:
    if re.fullmatch("0[xX][0-9a-fA-F]{1,16}", text):
        return int(text, 16)
    match = _match(text)
    if not match or match[2] or not float(match[1]).is_integer():
        raise ValueError(f"{quoted(text)} is not a whole number")
    return int(match[1]) if match[1].isdigit() else int(float(match[1]))


def read_bool(text: str) -> bool:
    if text.lower() not in _SWITCHES:
        raise ValueError(f"{quoted(text)} is not true or false")
    return _SWITCHES[text.lower()]


def read_untyped(text: str) -> bool | int | float | str:
    """For the options of a user's own class, whose types are not declared."""
    if text.lower() in ("true", "false"):
        return read_bool(text)
    match = _match(text)
    if not match or match[2]:
        return text
    return int(match[1]) if match[1].lstrip("+-").isdigit() else float(match[1])


def _match(text: str) -> re.Match[str] | None:
    plain = " ".join(text.replace("−", "-").split())
    return _NUMBER.fullmatch(plain) if len(plain) < _LONGEST_NUMBER else None
