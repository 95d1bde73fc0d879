"""One topic that a sensor needs, and how its messages have fared."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from kmef_ros.drivers.drops import Dropped

_RUN = 10  # messages dropped in a row before a cause that can be harmless is a problem
# A shared topic, a target out of sight, a driver that is faster than its device.
_ROUTINE = ("not_selected", "no_return", "outside_limits", "repeated")
_AT_START = ("no_pose", "no_camera_info")


@dataclass(eq=False)
class Channel:
    """`take` gets each message, and the time at which it arrived."""

    topic: str
    type: str
    take: Callable[[Any, float], None]
    latched: bool = False  # sent once, and kept for late subscribers
    optional: bool = False  # its silence alone is no fault
    wanted: Callable[[], bool] | None = None  # for one that is seldom needed: whether it now is
    received: int = 0
    used: int = 0
    last_arrival: float | None = None  # of a message that was no repeat
    lags: deque[float] = field(default_factory=lambda: deque(maxlen=15))  # arrival less stamp
    failures: int = 0  # in a row
    cause: Dropped | None = None  # of the last failure
    warnings: Callable[[], list[str]] = field(default=list)

    @property
    def lag(self) -> float | None:
        """The usual one of its latest scans, which a stray stamp does not move."""
        return median(self.lags) if self.lags else None

    @property
    def repeating(self) -> bool:
        """Whether its last message was a repeat."""
        return bool(self.failures and self.cause and self.cause.reason == "repeated")

    def problems(self, finished: bool) -> list[str]:
        found = self.warnings()
        if self.cause is not None and self.failures >= self._tolerance(self.cause.reason, finished):
            found = [*found, f"{self.failures} dropped in a row: {self.cause}"]
        return [f"{self.topic}: {text}" for text in found]

    def _tolerance(self, reason: str, finished: bool) -> float:
        """How many drops in a row make a problem."""
        if reason not in _ROUTINE + _AT_START or (finished and not self.used):
            return 1
        return math.inf if self.used and reason in _ROUTINE else _RUN
