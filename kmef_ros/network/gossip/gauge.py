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
_JITTER = 12  # samples that show how much a link jitters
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
        self._lags: deque[float] = deque(maxlen=_KEPT)  # theirs, which are quicker to search

    def note(self, sample: Sample, is_orderly: bool) -> float | None:
        """Gives the capacity in bytes a second, if the queue is growing. On a link that keeps its
        messages in order there is little jitter, and fewer samples will do."""
        samples = self._samples
        if samples and sample.sent <= samples[-1].sent:
            return None
        if samples and sample.total < samples[-1].total:  # Its sender has started afresh.
            samples.clear()
            self._lags.clear()
        samples.append(sample)
        self._lags.append(sample.lag)
        self.queue = sample.lag - min(self._lags)
        return self._capacity(list(samples), is_orderly) if self.queue > self._period else None

    def _capacity(self, samples: list[Sample], is_orderly: bool) -> float | None:
        rises = [b.lag - a.lag for a, b in pairwise(samples[-3:])]
        if is_orderly and len(rises) == 2 and min(rises) > self._period / 16:
            first, second = (_rate(a, b) for a, b in pairwise(samples[-3:]))
            if abs(first - second) < _ALIKE * second:
                return second
        for stride in _STRIDES if is_orderly or len(samples) >= _JITTER else ():
            if self._is_rising(samples, stride):
                # The link may have been idle at first, which would make it seem narrower.
                earlier = samples[-1 - _RISES * stride : -1 : stride]
                return max([_rate(each, samples[-1]) for each in earlier]) or None
        return None

    def _is_rising(self, samples: list[Sample], stride: int) -> bool:
        """Steadily, and by more than a period in all. A step in the delay is no such rise."""
        marks = samples[-1 - _RISES * stride :: stride]
        growth = marks[-1].lag - marks[0].lag
        if len(samples) <= _RISES * stride or growth <= self._period:
            return False
        falls = [a.lag - b.lag for a, b in pairwise(samples[-_JITTER * stride :])]
        return all(b.lag - a.lag > max(*falls, growth / _RISES / 4) for a, b in pairwise(marks))


def _rate(a: Sample, b: Sample) -> float:
    return (b.total - a.total) / (b.sent + b.lag - a.sent - a.lag)
