"""How many bytes a second a node's link carries, as learnt from the delay of its messages.

A link that is sent too much queues it, so that each message takes longer than the last. The bytes
between two messages, over the time between their arrivals, are then the link's capacity. Loss and
a constant delay do not show in that, and nor does a difference of clocks.
"""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from kmef_ros.network.message import Report
from kmef_ros.network.peers import Peer

_RISES = 4  # in a row, each more than the link's jitter, that show a queue
_STRIDES = (1, 2, 4, 8)  # samples from one of those to the next
_KEPT = 64  # samples
_PROBING = 100  # steps after which it tries twice the rate, in case the link has improved,
_SLOWEST_PROBING = 3200  # and the same once that has been in vain again and again


class _Sample(NamedTuple):
    sent: float
    total: int  # bytes sent up to the end of that message
    lag: float


class Uplink:
    """All of a node's neighbours get the same messages, so the narrowest link sets the rate."""

    def __init__(self, period: float, stated: float | None) -> None:
        self.free_at = -math.inf  # when the link will have carried all that it has been sent
        self.capacity = math.inf  # as last measured, until that is out of date,
        self.narrowest = ""  # towards this neighbour
        self._period, self._stated = period, stated or math.inf
        self._total = self._age = 0
        self._probing = _PROBING
        self._sent: dict[int, tuple[float, int]] = {}  # by the number of each `Hearing`
        self._samples: dict[Peer, deque[_Sample]] = {}
        self._measured = -math.inf  # what was sent before then says nothing new

    @property
    def rate(self) -> float:
        """At which to send."""
        return min(self.capacity * (1 + (self._age / self._probing) ** 2), self._stated)

    def begin(self, load: float) -> None:
        """A new step. The node has lately had `load` bytes a step to send."""
        self._age += 1
        if self.narrowest and load > 2 * self.capacity * self._period and self._age > self._probing:
            self.capacity, self.narrowest = math.inf, ""
        if self._age > 10 * self._probing:
            self.capacity, self.narrowest, self._probing = math.inf, "", _PROBING

    def note_sent(self, size: int, number: int | None, now: float) -> None:
        """`number` is that of the message's `Hearing`."""
        self._total += size
        self.free_at = max(self.free_at, now) + size / self.rate
        if number is not None:
            self._sent[number] = now, self._total

    def note_report(self, peer: Peer, report: Report, now: float) -> None:
        if (sent := self._sent.get(report.number)) is None:
            return
        samples = self._samples.setdefault(peer, deque(maxlen=_KEPT))
        if samples and sent[0] <= samples[-1].sent:
            return
        samples.append(last := _Sample(*sent, report.lag))
        least = min([each.lag for each in samples])
        if last.lag - least > self._period and (first := self._rise(list(samples))):
            capacity = (last.total - first.total) / (last.sent + last.lag - first.sent - first.lag)
            if capacity > self.capacity / 2:
                self._probing = min(2 * self._probing, _SLOWEST_PROBING)
            self.capacity, self.narrowest, self._age, self._measured = capacity, peer.name, 0, now
            self.free_at = last.sent + last.lag - least + (self._total - last.total) / capacity

    def _rise(self, samples: list[_Sample]) -> _Sample | None:
        """The sample from which the delay has risen steadily, by more than a period."""
        fresh = [each for each in samples if each.sent > self._measured]
        for stride in _STRIDES:
            span = fresh[-1 - _RISES * stride :]
            if len(span) <= _RISES * stride:
                break
            marks, growth = span[::stride], span[-1].lag - span[0].lag
            jitter = max(a.lag - b.lag for a, b in pairwise(fresh))
            least = max(jitter, growth / (4 * _RISES))
            if growth > self._period and all(b.lag - a.lag > least for a, b in pairwise(marks)):
                return span[0]
        return None
