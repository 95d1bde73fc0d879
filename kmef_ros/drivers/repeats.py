"""Notices a driver that sends its last reading again, which would be counted as new evidence."""

from typing import Any

import numpy as np

from kmef_ros.drivers import paths
from kmef_ros.drivers.detections import Detections
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.header import seconds
from kmef_ros.drivers.settings import InputSettings

COUNTERS = ("local_time", "system_time", "device_time", "timestamp", "sequence", "seq")


class RepeatCheck:
    """A repeat has the same readings as the message before it, and the same counter.

    Equal readings alone prove nothing, since a coarse sensor gives them of a target at rest. Nor
    does a counter that has never moved, unless `sequence` names it: the driver may not fill it in.
    """

    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self._counts = settings.sequence is not None
        self._last: tuple[Any, Detections] | None = None

    def check(self, message: Any, found: Detections) -> None:
        """Raises `Dropped` for a repeat."""
        counter = self._counter(message)
        if counter is None:
            return
        last, self._last = self._last, (counter, found)
        if last is None:
            return
        if last[0] != counter:
            self._counts = True
        elif self._counts and _same(last[1], found):
            raise Dropped("repeated")

    def _counter(self, message: Any) -> Any:
        if self._settings.sequence is not None:
            return repr(paths.follow(message, self._settings.sequence))  # NaN equals NaN here.
        for name in COUNTERS:
            if paths.has_field(message, name):
                return getattr(message, name) if np.isscalar(getattr(message, name)) else None
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        # Where the header's stamp is used, the tracker knows a repeat by it.
        return seconds(stamp) if stamp and self._settings.stamp == "arrival" else None


def _same(one: Detections, other: Detections) -> bool:
    return one.columns.keys() == other.columns.keys() and all(
        np.array_equal(values, other.columns[name], equal_nan=values.dtype != object)
        for name, values in one.columns.items()
    )
