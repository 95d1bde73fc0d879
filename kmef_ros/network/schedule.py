"""When steps open, and when they must be published."""

import math
from dataclasses import dataclass

from kmef_ros.limits import MAX_WINDOW

DEADLINE = 0.8  # periods after a step's opening
AHEAD = 2  # steps by which a message may be early, and is held
CHECKPOINTS = 16  # heartbeats whose versions a node can tell
_HEARTBEAT = 1.0  # s
_LEAST_WINDOW, _LEAST_STEPS = 3.0, 10  # seconds, and steps
_LAGS_IN_WINDOW = 4  # room for a record to be lost, missed, asked for and sent again


def window_for(lag: float, period: float, setting: float | None) -> int:
    """Steps for which records count, if they come `lag` periods late."""
    steps = max(_LEAST_WINDOW / period, _LEAST_STEPS, _LAGS_IN_WINDOW * lag)
    return math.ceil(min(setting / period if setting else steps, MAX_WINDOW - 1) - 1e-9) or 1


@dataclass(frozen=True)
class Schedule:
    """Step k opens at k · period + latency."""

    period: float
    latency: float
    longest_gap: int  # steps; after a longer absence a node's table is worth nothing

    def opening(self, step: int) -> float:
        return step * self.period + self.latency

    def step_at(self, now: float) -> int:
        """The latest step to have opened."""
        step = math.floor((now - self.latency) / self.period)
        return step + (self.opening(step + 1) <= now) - (self.opening(step) > now)

    @property
    def heartbeat(self) -> int:
        """All nodes run the multiples of this step, even at rest."""
        return math.ceil(_HEARTBEAT / self.period)

    def has_heartbeat(self, after: int, step: int) -> bool:
        """Whether one is in (after, step]."""
        every = self.heartbeat
        return step // every > after // every


@dataclass(frozen=True)
class Timing:
    """One step's times, by this node's clock."""

    opening: float
    span: float  # from then to the deadline
    usual: float  # how long the last step took
    delay: float  # of the slowest link; NaN if unknown

    @property
    def deadline(self) -> float:
        return self.opening + self.span

    def retry_after(self, last_sent: float) -> float:
        """When to ask again. Late enough that a healthy network does not, however busy."""
        earliest = self.opening + min(1.25 * self.usual, self.span / 3)
        return self._in_time(max(earliest, last_sent + self._pause(self.span / 30)))

    def round_after(self, last_sent: float) -> float:
        """When to go on to the next round of averaging without a neighbour's iterate."""
        return self._in_time(last_sent + self._pause(self.span / 1000))

    def _pause(self, least: float) -> float:
        pause = self.span / 8 if math.isnan(self.delay) else 4 * self.delay
        return min(max(pause, least), self.span / 4)

    def _in_time(self, when: float) -> float:
        return when if when < self.deadline else math.inf
