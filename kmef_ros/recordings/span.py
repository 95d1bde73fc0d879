"""Checks a recording's times: finds strays, names a clock that starts again, limits the span.

The stamps are gone through block by block, so their number does not matter.
"""

import itertools
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_SILENT_STEPS, MAX_STEPS
from kmef_ros.io.names import quoted
from kmef_ros.io.spill import Spool
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.blocks import numbered, rows_by_value
from kmef_ros.tracker.stamps import stray_reason

Place = Callable[[int], str]  # says where in the recording a stamp is, given its mark
Span = tuple[float, float]  # the earliest time and the latest

_log = logging.getLogger(__name__)

_STRAYS = {
    "zero_stamp": "stamped 0",
    "too_late": "far before the rest",
    "future": "far after the rest",
    "bad_stamp": "with no usable time",
}
_LARGEST_STRAY_SHARE = 0.25  # more than this is a second recording, and no slip of a clock
_TAIL = 0.05  # the share at each end that does not count towards a recording's length
_FAR = 10  # lengths of the recording
_LEAST_GAP = 0.01  # of the longest silence allowed
_MOST_STRETCHES = 1_000_000  # so far apart that they span many times the limit of steps
_LEAST_RUN = 10  # stamps in order, on each side of a step back, for it to be no mere disorder
_STATE_THE_UNIT = "state the times' unit, as in t_ms"


class _Block(NamedTuple):
    t: Array
    source: Array  # a number for each series that should run forwards
    marks: Array


class Stamps:
    """A recording's times, in the order recorded."""

    def __init__(self, place: Place) -> None:
        self._place, self._blocks = place, Spool[_Block]()
        self._span: Span | None = None  # once strays are dropped

    def add(self, t: Array, source: Array, marks: Array) -> None:
        """`source` numbers each series that should run forwards, and `marks` are for `place`."""
        self._blocks.append(_Block(t, source, marks))

    def drop_strays(self, period: float) -> Span:
        """Gives the span of the stamps that are kept. The others are counted in a warning."""
        earliest, latest = self._believed_span(period)
        counts, first, total = Counter[str](), None, 0
        for t, _, marks in self._blocks:
            strays = np.flatnonzero(~((t >= earliest) & (t <= latest)))
            counts.update(stray_reason(stamp, earliest, latest) for stamp in t[strays].tolist())
            total += len(t)
            if first is None and len(strays):
                first = self._place(int(marks[strays[0]])), t[strays[0]]
        if first is not None:
            kinds = ", ".join(f"{count:,} {_STRAYS[reason]}" for reason, count in counts.items())
            if counts.total() == total:
                raise InputError(f"{first[0]}: all are {kinds}; {_STATE_THE_UNIT}")
            _log.warning(
                "%s: time %.15g is a stray, as the rest run from %.15g to %.15g; dropped %s",
                *(*first, earliest, latest, kinds),
            )
        self._span = earliest, latest
        return self._span

    def warn_of_restart(self, cure: str) -> None:
        """Of stamps that run forwards, and step far back to go over the same times again."""
        if self._is_in_order():  # as most are, which spares a look at each source
            return
        series: dict[int, _Series] = {}
        for source, t, _ in self._by_source():
            series.setdefault(source, _Series()).measure(t)
        if not (suspects := {source: each for source, each in series.items() if each.steps_back}):
            return
        for source, t, marks in self._by_source():
            if source in suspects:
                suspects[source].follow(t, marks)
        for mark, again, before in [x for s in sorted(suspects) if (x := suspects[s].restart)][:1]:
            _log.warning(
                "%s: time starts again, at %.15g after %.15g, so two runs are read as one; %s",
                *(self._place(mark), again, before, cure),
            )

    def check_span(self, period: float) -> None:
        """Keeps stamps in the wrong unit from meaning a billion steps."""
        first, last, counts = self._stretches(period, np.isfinite).T
        if not len(counts):
            return
        gaps = np.append(first[1:] - last[:-1], 0.0)
        widest = int(gaps.argmax())
        if gaps[widest] > MAX_SILENT_STEPS * period:
            is_early = counts[: widest + 1].sum() < counts.sum() / 2  # The stray side has fewer.
            stray = last[widest] if is_early else first[widest + 1]
            place = self._place_of(stray, -1 if is_early else 0)
            raise InputError(
                f"{place}: time {stray:.15g} is {gaps[widest]:.6g} s "
                f"from the rest, over the limit of {MAX_SILENT_STEPS:,} steps of {period:g} s with "
                f"no reading; mend the stamp, split the recording, or {_STATE_THE_UNIT}"
            )
        if last[-1] - first[0] > MAX_STEPS * period:
            raise self._too_long(first[0], last[-1], period)

    def _too_long(self, first: float, last: float, period: float) -> InputError:
        return InputError(
            f"{self._place_of(last, -1)}: the times span {last - first:.6g} s, over the limit of "
            f"{MAX_STEPS:,} steps of {period:g} s; lengthen `period`, split the recording, or "
            f"{_STATE_THE_UNIT}"
        )

    def _place_of(self, stamp: float, which: int) -> str:
        """Of the first stamp of that value, or with -1 the last."""
        found = [own[which] for t, _, marks in self._blocks if len(own := marks[t == stamp])]
        return self._place(int(found[which]))

    def _kept(self) -> Iterator[_Block]:
        for block in self._blocks:
            if self._span is None:
                yield block
            else:
                is_kept = (block.t >= self._span[0]) & (block.t <= self._span[1])
                yield _Block(*(each[is_kept] for each in block))

    def _is_in_order(self) -> bool:
        latest = -np.inf
        for t, _, _ in self._kept():
            if (np.diff(t, prepend=latest) < 0).any():
                return False
            latest = t.max(initial=latest)
        return True

    def _by_source(self) -> Iterator[tuple[int, Array, Array]]:
        for t, sources, marks in self._kept():
            for source, rows in rows_by_value(sources).items():
                yield source, t[rows], marks[rows]

    def _believed_span(self, period: float) -> Span:
        """The earliest and latest of the stamps that are not cut off from most others."""
        silence = MAX_SILENT_STEPS * period
        sizes = (np.abs(each.t[each.t != 0]) for each in self._blocks)
        least = min((each[each < MAX_MAGNITUDE].min(initial=np.inf) for each in sizes), default=0)
        has_zero = not silence < least < np.inf  # Else, however many they are, they were never set.

        def is_usable(t: Array) -> Array:
            return (np.abs(t) < MAX_MAGNITUDE) & ((t != 0) | has_zero)

        if not len(part := self._stretches(period, is_usable)):
            return 0.0, 0.0
        part = _largest_part(part, silence)
        if len(part) > 1:
            count, span = int(part[:, 2].sum()), (part[0, 0], part[-1, 1])
            tail = int(_TAIL * count)
            start, end = (self._ranked(rank, span) for rank in (tail, count - 1 - tail))
            part = _largest_part(part, _FAR * (end - start))
        return float(part[0, 0]), float(part[-1, 1])

    def _stretches(self, period: float, is_used: Callable[[Array], Array]) -> Array:
        """(n, 3), in order: the first, last and number of the stamps between two long gaps."""
        gap, found = _LEAST_GAP * MAX_SILENT_STEPS * period, np.empty((0, 3))
        for block in self._kept():
            t = np.sort(block.t[is_used(block.t)])
            own = _merged(np.array([t, t, np.ones(len(t))]).T, gap)
            both = np.concatenate([found, own])
            found = _merged(both[np.argsort(both[:, 0], kind="stable")], gap)
            if len(found) > _MOST_STRETCHES:
                raise self._too_long(found[0, 0], found[-1, 1], period)
        return found

    def _ranked(self, rank: int, span: Span) -> float:
        """The stamp in the span that has so many below it, found by bisection."""
        low, high = span
        while low < high:
            middle = min((low + high) / 2, np.nextafter(high, low))
            count, below, above = 0, low, high
            for t, _, _ in self._blocks:
                lower = t[(t >= low) & (t <= middle)]
                count, below = count + len(lower), lower.max(initial=below)
                above = t[t > middle].min(initial=above)
            low, high, rank = (low, below, rank) if rank < count else (above, high, rank - count)
        return low


class ScanStamps(Stamps):
    """Of the scans of those sensors, in the recording of that name."""

    def __init__(self, name: str, sensors: Iterable[str]) -> None:
        names = sorted(sensors)
        super().__init__(lambda number: f"{name}: sensor {quoted(names[number])}")
        self._numbers: dict[str, int] = {each: number for number, each in enumerate(names)}

    def add_scans(self, scans: Sequence[Scan]) -> None:
        source = numbered([scan.sensor for scan in scans], self._numbers)
        self.add(np.array([scan.t for scan in scans], float), source, source)


def _merged(stretches: Array, gap: float) -> Array:
    """They are in the order of their first stamps."""
    if not len(stretches):
        return stretches
    first, last, counts = stretches.T
    reach = np.maximum.accumulate(last)
    starts = np.flatnonzero(np.append(True, first[1:] - reach[:-1] > gap))
    ends = np.append(starts[1:], len(first)) - 1
    return np.column_stack([first[starts], reach[ends], np.add.reduceat(counts, starts)])


def _largest_part(stretches: Array, gap: float) -> Array:
    """Of the parts between wider gaps; or all, if the others are too many to be strays."""
    parts = _merged(stretches, gap)
    first, last, count = parts[parts[:, 2].argmax()]
    if count < (1 - _LARGEST_STRAY_SHARE) * parts[:, 2].sum():
        return stretches
    return stretches[(stretches[:, 0] >= first) & (stretches[:, 1] <= last)]


@dataclass
class _Run:
    """Stamps from one far step back to the next."""

    start: tuple[int, float, float] | None = None  # the first's mark and time, and the time before
    earliest: float = np.inf
    latest: float = -np.inf
    count: int = 0
    again: int = 0  # how many lie within the run before


class _Series:
    """One source's stamps, which are all given to `measure`, and then to `follow`."""

    def __init__(self) -> None:
        self.restart: tuple[int, float, float] | None = None  # as `_Run.start`
        self._measured = self._followed = np.nan  # the last stamp
        self._forwards = self._most_forwards = 0
        self._usual_step = self._longest_back = 0.0
        self._before, self._run = _Run(), _Run()

    @property
    def steps_back(self) -> bool:
        is_far = self._longest_back > _LEAST_RUN * self._usual_step
        return is_far and self._forwards >= 2 * _LEAST_RUN

    def measure(self, t: Array) -> None:
        steps, self._measured = np.diff(t, prepend=self._measured), t[-1]
        forwards = steps[steps > 0]
        self._forwards += len(forwards)
        self._longest_back = (-steps[steps < 0]).max(initial=self._longest_back)
        if len(forwards) > self._most_forwards:
            self._most_forwards, self._usual_step = len(forwards), float(np.median(forwards))

    def follow(self, t: Array, marks: Array) -> None:
        previous, self._followed = np.append(self._followed, t[:-1]), t[-1]
        backs = np.flatnonzero(t - previous < -_LEAST_RUN * self._usual_step).tolist()
        for number, (start, end) in enumerate(itertools.pairwise([0, *backs, len(t)])):
            if self.restart:
                return
            if number:
                self._before = self._run
                self._run = _Run((int(marks[start]), t[start], previous[start]))
            own, before, run = t[start:end], self._before, self._run
            run.earliest, run.latest = own.min(initial=run.earliest), own.max(initial=run.latest)
            run.count += len(own)
            run.again += int(((own >= before.earliest) & (own <= before.latest)).sum())
            if min(before.count, run.again) >= _LEAST_RUN:
                self.restart = run.start
