"""The sensors that a node knows of: which of them to wait for, and how late their records come."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from kmef_ros.limits import MAX_SENSORS
from kmef_ros.network.peers import MEMORY

_LAGS = 7  # The median of these shrugs off a straggler.


@dataclass
class _Member:
    newest: float = -math.inf  # the step of its latest record
    heard: float = 0  # how many steps this node had run when that came
    lags: deque[float] = field(default_factory=lambda: deque(maxlen=_LAGS))
    lag: float = 0.0  # periods from a step's opening until its record is here


class Roster:
    """At the start, every sensor in the node's file is given the time to speak."""

    def __init__(self, origins: Iterable[int]) -> None:
        self.known = {origin: _Member() for origin in origins}
        self.expected = set(self.known)  # those heard lately
        self.lag = 0.0  # of the slowest of them
        self.slack = self._steps = 0
        self._retired: frozenset[int] = frozenset()

    def begin(self, slack: int, retired: frozenset[int] = frozenset()) -> None:
        """The node runs one more step. Steps at rest do not count, for all are silent in them.
        Sensors may be silent for `slack` more steps than usual. Nobody waits for the `retired`."""
        self.slack, self._steps, self._retired = slack, self._steps + 1, retired
        self.expected = {
            origin
            for origin, each in self.known.items()
            if self._steps - each.heard <= MEMORY + 2 * each.lag + slack and origin not in retired
        }
        self.lag = max([self.known[origin].lag for origin in self.expected], default=0.0)

    @property
    def latest_lag(self) -> float:
        """The same by each one's latest record, which shows a growing queue sooner."""
        members = (self.known[origin] for origin in self.expected)
        return max([each.lags[-1] for each in members if each.lags], default=0.0)

    def place_of(self, origin: int) -> int:
        """How many of the expected sensors come before it, in the order that all nodes share."""
        if origin not in self.expected:
            return len(self.expected)
        return sum([each < origin for each in self.expected])

    def learn(self, origins: Iterable[int]) -> None:
        """Of sensors that a neighbour knows, and this node's own file may not."""
        for origin in origins:
            if origin not in self.known and len(self.known) < MAX_SENSORS:
                self.known[origin] = _Member(heard=-math.inf)

    def note(self, origin: int, step: int, lag: float) -> bool:
        """A record has come, `lag` periods after its step opened. Gives whether it is the newest
        of its sensor."""
        if origin not in self.known:
            self.learn((origin,))
        each = self.known.get(origin)
        if each is None or step <= each.newest:
            return False
        each.newest, each.heard = step, self._steps + (lag < 0)
        each.lags.append(max(lag, 0.0))
        each.lag = sorted(each.lags)[(len(each.lags) - 1) // 2]
        if origin not in self._retired:
            self.expected.add(origin)
        return True

    def note_all(self, origins: Iterable[int]) -> None:
        """Their evidence is in time for this step."""
        for origin in origins:
            if origin not in self.known:
                self.learn((origin,))
            if (each := self.known.get(origin)) and origin not in self._retired:
                each.heard = self._steps
                self.expected.add(origin)

    def leave_out(self, origin: int) -> None:
        """Until its next record."""
        if origin in self.expected:
            self.known[origin] = _Member(heard=-math.inf)
            self.expected.remove(origin)
