"""How fast a node may send. All neighbours get the same messages, so the narrowest link decides.

A neighbour's report of a queue has to wait in that neighbour's own queue. So a node that finds a
link narrow towards itself takes it to be so both ways, until it has tried more.
"""

import math
from collections import deque

from kmef_ros.network.gossip.gauge import Gauge, Sample
from kmef_ros.network.message import Hearing, Report
from kmef_ros.network.peers import Peer

_PROBING = 100  # steps after which it tries twice the rate, in case the link has improved,
_SLOWEST_PROBING = 3200  # and the same once that has been in vain again and again
_FORGOTTEN = 4  # times that long, after which the link no longer counts as narrow
_KEPT = 256  # messages


class Uplink:
    def __init__(self, period: float, stated: float | None) -> None:
        """Rates are in bytes a second."""
        self.total = 0  # bytes sent so far
        self.free_at = -math.inf  # when the link will have carried them all
        self.capacity = math.inf  # as last measured,
        self.narrowest = ""  # on the link with this neighbour
        self._period, self._stated = period, stated or math.inf
        self.rate = self._stated  # at which to send
        self._age, self._probing = 0, _PROBING
        self._sent: deque[tuple[float, int]] = deque(maxlen=_KEPT)  # when, and how many bytes
        self._hearings: dict[int, tuple[float, int]] = {}  # by number: when, and the `total` then
        self._totals: dict[Peer, int] = {}  # of each neighbour's latest message
        self._reordering: set[Peer] = set()  # those whose messages have overtaken each other
        self._gauges: dict[tuple[Peer, bool], Gauge] = {}  # by whether it is of the way out

    def begin(self, now: float) -> None:
        """A new step."""
        self._age += self.free_at < now + self._period
        if self._age > _FORGOTTEN * self._probing:
            self._forget()
        self._set_rate()

    def note_sent(self, size: int, hearing: Hearing | None, now: float) -> None:
        self.total += size
        self.free_at = max(self.free_at, now) + size / self.rate
        self._sent.append((now, size))
        if hearing:
            self._hearings[hearing.number] = now, self.total

    def note_order(self, peer: Peer, total: int) -> None:
        """Of any message of a neighbour. One that has started afresh counts from 0."""
        if total < self._totals.get(peer, 0) < 2 * total and peer not in self._reordering:
            self._reordering.add(peer)
            if peer.name == self.narrowest:  # It has jitter, which may have passed for a queue.
                self._forget()
        self._totals[peer] = total

    def note_heard(self, peer: Peer, sample: Sample) -> None:
        """Of a neighbour's message."""
        capacity = self._gauge(peer, False).note(sample, peer not in self._reordering)
        if capacity and not self.narrowest and capacity < self._stated:
            self._measured(peer, capacity)
            for sent, size in self._sent:
                self.free_at = max(self.free_at, sent) + size / capacity

    def note_report(self, peer: Peer, report: Report) -> None:
        """Of one of this node's."""
        if (sent := self._hearings.get(report.number)) is None:
            return
        gauge, sample = self._gauge(peer, True), Sample(*sent, report.lag)
        if capacity := gauge.note(sample, peer not in self._reordering):
            self._measured(peer, capacity)
            self.free_at = sample.sent + gauge.queue + (self.total - sample.total) / capacity

    def _forget(self) -> None:
        self.capacity, self.narrowest, self._probing = math.inf, "", _PROBING
        self._set_rate()

    def _measured(self, peer: Peer, capacity: float) -> None:
        if self._age > self._probing / 8 and self.capacity / 2 < capacity < 2 * self.capacity:
            self._probing = min(2 * self._probing, _SLOWEST_PROBING)
        self.capacity, self.narrowest, self._age, self.free_at = capacity, peer.name, 0, -math.inf
        self._set_rate()

    def _set_rate(self) -> None:
        self.rate = min(self.capacity * (1 + (self._age / self._probing) ** 2), self._stated)

    def _gauge(self, peer: Peer, is_outward: bool) -> Gauge:
        if (peer, is_outward) not in self._gauges:
            self._gauges[peer, is_outward] = Gauge(self._period)
        return self._gauges[peer, is_outward]
