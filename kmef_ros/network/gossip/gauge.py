"""Measures what one direction of a link carries, from the delay of its messages.

A link that is sent too much queues it, so that each message takes longer than the last. The bytes
between two messages, over the time between their arrivals, are then its capacity. Loss and a
constant delay do not show in that, and nor does a difference of clocks.
"""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

_RISES = 4  # in a row, each more than the link's jitter, that show a queue;
_ALIKE = 0.05  # or two, if they give the same capacity to within this share
_STRIDES = (1, 2, 4, 8)  # samples from one of those to the next
_KEPT = 64  # samples


class Sample(NamedTuple):
    """Of one message."""

    sent: float
    total: int  # bytes sent up to its end
    lag: float


class Gauge:
    def __init__(self, period: float) -> None:
        self.queue = 0.0  # seconds for which the latest message waited
        self._period = period
        self._samples: deque[Sample] = deque(maxlen=_KEPT)

    def note(self, sample: Sample) -> float | None:
        """Gives the capacity in bytes a second, if the queue is growing."""
        samples = self._samples
        if samples and sample.sent <= samples[-1].sent:
            return None
        if samples and sample.total < samples[-1].total:  # Its sender has started afresh.
            samples.clear()
        samples.append(sample)
        self.queue = sample.lag - min([each.lag for each in samples])
        return self._capacity(list(samples)) if self.queue > self._period else None

    def _capacity(self, samples: list[Sample]) -> float | None:
        if len(samples) > 2 and _rises(samples[-3:], self._period / 16):
            first, second = (_rate(a, b) for a, b in pairwise(samples[-3:]))
            if abs(first - second) < _ALIKE * second:
                return second
        for stride in _STRIDES:
            span = samples[-1 - _RISES * stride :]
            if len(span) <= _RISES * stride:
                break
            growth = span[-1].lag - span[0].lag
            jitter = max(a.lag - b.lag for a, b in pairwise(samples[-3 * len(span) :]))
            if growth > self._period and _rises(span[::stride], max(jitter, growth / _RISES / 4)):
                # The link may have been idle at first, which would make it seem narrower.
                return max([_rate(each, span[-1]) for each in span[:-stride:stride]]) or None
        return None


def _rises(samples: list[Sample], least: float) -> bool:
    return all(b.lag - a.lag > least for a, b in pairwise(samples))


def _rate(a: Sample, b: Sample) -> float:
    return (b.total - a.total) / (b.sent + b.lag - a.sent - a.lag)
