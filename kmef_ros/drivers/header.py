"""A message's stamp and frame."""

from typing import Any

from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.settings import InputSettings, PoseSettings

_CLOCK_STARTED = 10.0  # s; before this a simulation's clock may truly read 0
_NUDGE = 2e-6  # s; stamps are sent to the microsecond
_REMEMBERED = 64  # ticks; scans that wait for a pose come out of order


def seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def stamped_on_arrival(message: Any, settings: InputSettings | PoseSettings) -> bool:
    return settings.stamp == "arrival" or not hasattr(getattr(message, "header", None), "stamp")


def stamp_of(message: Any, arrival: float, settings: InputSettings | PoseSettings) -> float:
    if stamped_on_arrival(message, settings):
        return arrival + settings.stamp_offset
    t = seconds(message.header.stamp)
    if t == 0 and arrival > _CLOCK_STARTED:
        raise Dropped("zero_stamp")
    return t + settings.stamp_offset


def frame_of(message: Any, override: str | None = None) -> str:
    """Without the leading slash that drivers ported from ROS 1 still write."""
    written = getattr(getattr(message, "header", None), "frame_id", "")
    return (written if override is None else override).lstrip("/")


class ArrivalStamps:
    """Tells apart the scans that arrive within one tick of a coarse clock.

    `ros2 bag play --clock` ticks at 40 Hz, and the tracker takes an equal stamp for a duplicate.
    """

    def __init__(self) -> None:
        self._counts: dict[float, int] = {}

    def apart(self, t: float) -> float:
        count = self._counts[t] = self._counts.get(t, -1) + 1
        if len(self._counts) > _REMEMBERED:
            del self._counts[next(iter(self._counts))]
        return t + count * _NUDGE
