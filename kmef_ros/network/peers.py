"""What a node knows of its neighbours, and of the sensors beyond them."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from kmef_ros.digests import node_id
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS, MAX_WINDOW
from kmef_ros.network.message import Hearing

MEMORY = 2  # A node that was silent for this many whole steps is taken for dead.
_LAGS = 7  # The median of these shrugs off a straggler.


@dataclass(eq=False)
class Peer:
    """One neighbour."""

    name: str
    id: int
    last_step: float = -math.inf  # of its latest usable message
    timed_step: float = -math.inf  # in which its latest message of any kind came
    hears: tuple[int, ...] | None = None  # its own live neighbours; None until it has said
    lags: deque[float] = field(default_factory=lambda: deque(maxlen=_LAGS))
    lag: float = math.nan  # their median, from its clock to ours: the delay less the skew
    lag_back: float = math.nan  # of our messages, by its account
    allowance: int = 0  # messages that it may still send in this step
    held_bytes: int = 0  # of its messages that wait for their step, or that this step has logged
    refused: int = 0
    cause: str = ""  # of the latest refusal
    refused_step: float = -math.inf

    @property
    def delay(self) -> float:
        """Seconds one way, in which the clocks' difference cancels. NaN on a one-way link."""
        return (self.lag + self.lag_back) / 2

    @property
    def skew(self) -> float:
        """How far its clock is ahead of ours. On a one-way link the delay is taken as 0."""
        return -self.lag if math.isnan(self.lag_back) else (self.lag_back - self.lag) / 2


class Peers:
    """A node's neighbours."""

    def __init__(self, name: str, neighbours: Iterable[str], allowance: int, period: float) -> None:
        self.id = node_id(name)
        self.by_name: dict[str, Peer] = {}
        self.step = 0
        self.alive: list[Peer] = []
        self.heard: tuple[int, ...] = ()
        self.lags: tuple[float, ...] = ()
        self._allowance, self._period = allowance, period
        for neighbour in neighbours:
            self.add(neighbour)

    def add(self, name: str) -> None:
        if name not in self.by_name and len(self.by_name) < MAX_SENSORS:
            self.by_name[name] = Peer(name, node_id(name), allowance=self._allowance)

    def presume_alive(self, step: int) -> None:
        """At a start, everyone is given the time to speak."""
        for peer in self.by_name.values():
            peer.last_step, peer.hears, peer.held_bytes = step, None, 0
            peer.lags.clear()
            peer.lag, peer.lag_back, peer.refused_step = math.nan, math.nan, -math.inf
        self.begin(step)

    def begin(self, step: int) -> None:
        self.step = step
        for peer in self.by_name.values():
            peer.allowance = self._allowance
        self._take_stock()

    def excuse(self, steps: int) -> None:
        """Those steps were rested through, so silence in them says nothing."""
        for peer in self.by_name.values():
            peer.last_step += steps
            peer.timed_step += steps

    def time(self, peer: Peer, hearing: Hearing, now: float) -> None:
        """Note a message's timing, whichever step it is for."""
        peer.timed_step = self.step
        peer.lags.append(now - hearing.sent)
        peer.lag = sorted(peer.lags)[len(peer.lags) // 2]
        known = self.id in hearing.heard
        lag = hearing.lags[hearing.heard.index(self.id)] if known else math.nan
        peer.lag_back = lag if abs(lag) <= MAX_MAGNITUDE else math.nan

    def hear(self, peer: Peer, hearing: Hearing | None) -> None:
        """Note a usable message."""
        revived = peer not in self.alive
        peer.last_step, peer.hears = self.step, hearing.heard if hearing else peer.hears
        if revived:
            self._take_stock()

    def is_two_way(self, peer: Peer) -> bool:
        return peer.hears is None or self.id in peer.hears

    def is_refused(self, peer: Peer) -> bool:
        return peer.refused_step == self.step

    @property
    def delay(self) -> float:
        """Of the slowest live link; NaN if none has been measured."""
        delays = [peer.delay for peer in self.alive]
        return max((max(delay, 0.0) for delay in delays if not math.isnan(delay)), default=math.nan)

    def _is_alive(self, peer: Peer) -> bool:
        """On a slow link messages bunch, so a longer silence means nothing."""
        slow = peer.delay / self._period if peer.delay > 0 else 0.0
        return self.step - peer.last_step <= MEMORY + min(slow, MAX_WINDOW)

    def _take_stock(self) -> None:
        self.alive = [p for p in self.by_name.values() if self._is_alive(p)]
        self.heard = tuple([peer.id for peer in self.alive])
        self.lags = tuple([peer.lag for peer in self.alive])


class Roster:
    """The sensors whose evidence has reached this node lately, and so is worth waiting for."""

    def __init__(self, origins: Iterable[int]) -> None:
        self.expected = set(origins)
        self._recent = deque([set(self.expected)], maxlen=MEMORY + 1)
        self._step: int | None = None

    def begin(self, step: int) -> None:
        if step != self._step:
            self._step = step
            self._recent.append(set())
            self.expected = set().union(*self._recent)

    def note(self, origins: Iterable[int]) -> None:
        if len(self._recent[-1]) < MAX_SENSORS:
            self._recent[-1].update(origins)
            self.expected.update(origins)
