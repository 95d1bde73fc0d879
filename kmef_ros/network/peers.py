"""What a node knows of its neighbours, and of its links to them."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from kmef_ros.digests import node_id
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS, MAX_WINDOW
from kmef_ros.network.message import Hearing, Report
from kmef_ros.network.schedule import AHEAD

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
    number: int = 0  # of its latest `Hearing`
    echo: int = -1  # and of the latest of ours that it has reported
    lags: deque[float] = field(default_factory=lambda: deque(maxlen=_LAGS))
    lags_back: deque[float] = field(default_factory=lambda: deque(maxlen=_LAGS))
    lag: float = math.nan  # the median of `lags`, from its clock to ours: the delay less the skew
    lag_back: float = math.nan  # the same of our messages, by its account
    is_out: bool = False  # its clock is too far from ours,
    out_since: int = 0  # and has been from this step on
    allowance: int = 0  # messages that it may still send in this step
    held_bytes: int = 0  # of its messages that wait for their step, or that this step has logged
    refused: int = 0
    cause: str = ""  # of the latest refusal
    refused_step: float = -math.inf
    difference: tuple[int, str] = (0, "")  # a fingerprint of its, and how those settings differ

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
        self.slack = 0  # further steps for which a node may be silent, to spare a narrow link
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
            peer.lags_back.clear()
            peer.timed_step, peer.echo, peer.is_out = -math.inf, -1, False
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

    def time(self, peer: Peer, hearing: Hearing, now: float, patience: float) -> Report | None:
        """Note a message's timing, whichever step it is for. Gives any new report on this node.

        A clock is out if a message, either way, arrives long before it was sent. Until both ways
        are known, so is one whose message seems to take longer than the `patience`.
        """
        lag, early = now - hearing.sent, -AHEAD * self._period
        report = next((each for each in hearing.reports if each.neighbour == self.id), None)
        report = report if report and abs(report.lag) <= MAX_MAGNITUDE else None
        # The two ways sum to no less than 0, unless the report is from before a jump.
        is_out = min(lag, max(report.lag, -lag)) < early if report else not early <= lag <= patience
        if is_out != peer.is_out:
            peer.lags.clear()
            peer.lags_back.clear()
            peer.out_since = self.step
        peer.timed_step, peer.number, peer.is_out = self.step, hearing.number, is_out
        peer.lags.append(lag)
        peer.lag = _median(peer.lags)
        if report is None or lag + report.lag < early:
            peer.lags_back.clear()
            peer.lag_back = math.nan
            return None
        if report.number == peer.echo and peer.lags_back:
            return None
        peer.lags_back.append(report.lag)
        peer.echo, peer.lag_back = report.number, _median(peer.lags_back)
        return report

    def hear(self, peer: Peer, hearing: Hearing | None) -> None:
        """Note a usable message."""
        peer.last_step = self.step
        if hearing:
            peer.hears = tuple([each.neighbour for each in hearing.reports if each.usable])
        if peer not in self.alive:
            self._take_stock()

    def leave_out(self, peer: Peer) -> None:
        peer.last_step = -math.inf
        if peer in self.alive:
            self._take_stock()

    def reports(self) -> tuple[Report, ...]:
        """On each neighbour that has spoken lately, or has been given the time to."""
        return tuple(
            [
                Report(x.id, x in self.alive, x.number, x.lags[-1] if x.lags else math.nan)
                for x in self.by_name.values()
                if x in self.alive or self.speaks(x)
            ]
        )

    def speaks(self, peer: Peer) -> bool:
        """Whether its messages arrive, usable or not."""
        return self._is_recent(peer, peer.timed_step)

    def is_two_way(self, peer: Peer) -> bool:
        return peer.hears is None or self.id in peer.hears

    def is_refused(self, peer: Peer) -> bool:
        return peer.refused_step == self.step

    @property
    def delay(self) -> float:
        """Of the slowest live link; NaN if none has been measured."""
        delays = [peer.delay for peer in self.alive]
        return max((max(delay, 0.0) for delay in delays if not math.isnan(delay)), default=math.nan)

    def _is_recent(self, peer: Peer, step: float) -> bool:
        """On a slow link messages bunch, so a longer silence means nothing."""
        slow = peer.delay / self._period if peer.delay > 0 else 0.0
        return self.step - step <= MEMORY + min(slow, MAX_WINDOW) + self.slack

    def _take_stock(self) -> None:
        self.alive = [x for x in self.by_name.values() if self._is_recent(x, x.last_step)]


def _median(values: deque[float]) -> float:
    return sorted(values)[len(values) // 2]
