"""The units that files may name, and their sizes in SI."""

import math
import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeVar

from kmef_ros.arrays import Array

QUANTITY_UNITS = {
    "range": "m",
    "bearing": "rad",
    "elevation": "rad",
    "range_rate": "m/s",
    "range_difference": "m",
}
# An angle past this, with no unit, is taken for a slip: a full turn, and room for noise.
MOST_RADIANS = 2 * math.pi + 0.5

UNIT_KINDS = {"m": "length", "rad": "angle", "m/s": "speed"}

_Value = TypeVar("_Value", float, Array)

_SIZES: dict[str, dict[str, Fraction | str]] = {
    "m": {
        "m metre metres meter meters": "1",
        "mm": "1e-3",
        "cm": "1e-2",
        "km": "1e3",
        "in inch inches": "0.0254",
        "ft feet": "0.3048",
        "nmi": "1852",
    },
    "rad": {
        "rad radian radians": "1",
        "mrad": "1e-3",
        "deg ° º degree degrees": Fraction(math.pi / 180),
        "gon": Fraction(math.pi / 200),
    },
    "s": {
        "s sec secs second seconds utc iso": "1",
        "ms msec msecs millis millisec milliseconds": "1e-3",
        "us μs usec usecs micros microsec microseconds": "1e-6",
        "ns nsec nsecs nanos nanosec nanosecs nanoseconds": "1e-9",
        "ps picoseconds": "1e-12",
        "min minutes": "60",
        "h hours": "3600",
    },
    "m/s": {
        "m/s mps": "1",
        "mm/s": "1e-3",
        "cm/s": "1e-2",
        "km/h kph": "1000/3600",
        "ft/s": "0.3048",
        "mph": "0.44704",
        "kn kt knots": "1852/3600",
    },
    "deg": {  # of latitude and longitude
        "deg ° º degree degrees": "1",
        "rad radian radians": Fraction(180 / math.pi),
        "degE7": "1e-7",
    },
    "1": {"%": "1e-2"},
}


def squash(text: str) -> str:
    """Without the case, spaces and punctuation in which spellings of a name or unit differ."""
    return re.sub(r"[\s_./#-]", "", unicodedata.normalize("NFKC", text).casefold())


_SPELLINGS = {
    si: {squash(word): Fraction(size) for words, size in sizes.items() for word in words.split()}
    for si, sizes in _SIZES.items()
}


def size_of(unit: str, si: str) -> Fraction | None:
    """How many of `si` make one `unit`; None if it is no unit of that kind."""
    if si not in _SPELLINGS:
        return Fraction(1) if si and squash(unit) == squash(si) else None
    return _SPELLINGS[si].get(squash(unit))


def stated_size(units: Mapping[str, str], name: str, si: str) -> Fraction | None:
    """Of the unit, like `mm` or `0.1 deg`, that a `units` setting gives a name or its kind.

    A minus before it reverses a range difference. Raises ValueError for an unknown one.
    """
    text = units.get(name, units.get(UNIT_KINDS.get(si, "")))
    if text is None:
        return None
    if name == "range_difference" and name in units and re.match(r"-\d", text):
        return -(stated_size({name: text[1:]}, name, si) or Fraction(1))
    match = re.fullmatch(r"(\d{0,20}\.?\d{1,20}(?:[eE][-+]?\d\d?)?)?\s*(.*)", text.strip(), re.S)
    size = match and size_of(match[2], si)
    if not match or not size or not Fraction(match[1] or 1):
        raise ValueError(f"{text[:60]!r} is no unit of {name}; use {units_like(si)}")
    return size * Fraction(match[1] or 1)


def units_like(si: str) -> str:
    """For a message: the units that can stand for `si`."""
    return ", ".join(words.split()[0] for words in _SIZES.get(si, ())) or si or "no unit"


def scaled(value: _Value, size: Fraction) -> _Value:
    """Dividing last makes 4060 mm the very same number as 4.06 m."""
    return value * float(size.numerator) / float(size.denominator)
