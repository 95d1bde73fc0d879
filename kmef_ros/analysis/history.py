"""What happened on one node during a run: its events, and how its zones stood."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from kmef_ros.analysis.wording import counted, percent
from kmef_ros.io.names import listed, one_line
from kmef_ros.tracker.estimate import TrackSet
from kmef_ros.tracker.events import Event
from kmef_ros.tracker.monitor import Monitor

_MOST_ZONES = 6  # in the summary


class Spell(NamedTuple):
    """How a zone stood from time `t` until its next spell."""

    t: float
    tracks: int
    occupancy: float  # to a tenth
    watched: bool


class _Seconds(NamedTuple):
    """Of a zone's spells."""

    whole: float = 0.0
    occupied: float = 0.0
    blind: float = 0.0

    def plus(self, spell: Spell, end: float) -> "_Seconds":
        seconds = end - spell.t
        occupied, blind = seconds * bool(spell.tracks), seconds * (not spell.watched)
        return _Seconds(self.whole + seconds, self.occupied + occupied, self.blind + blind)


class History:
    """It keeps only what changes, so it stays small over a long run."""

    def __init__(self, period: float, has_zones: bool = True, is_kept: bool = True) -> None:
        """Without `has_zones` it notes only the events, which is quicker. Unless it `is_kept`, it
        holds only what `lines` needs, and does not grow at all."""
        self.events: list[Event] = []
        self.spells: defaultdict[str, list[Spell]] = defaultdict(list)  # of the reported zones
        self.last = float("-inf")  # the time of the latest step
        self._period, self._has_zones, self._monitor = period, has_zones, Monitor()
        self._is_kept, self._kinds = is_kept, Counter[str]()
        self._forgotten = defaultdict[str, _Seconds](_Seconds)  # of each zone's earlier spells

    def note(self, step: TrackSet) -> tuple[Event, ...]:
        """Gives the step's events."""
        report = self._monitor.note(step)
        t = round(step.t, 9)  # as in the estimates
        for event in report.events:
            self._kinds[event.kind] += 1
        self.events += report.events * self._is_kept
        self.last = max(self.last, t)
        for zone in report.zones if self._has_zones else ():
            if not zone.ignore:
                spell = Spell(t, len(zone.tracks), round(zone.occupancy, 1), bool(zone.watched))
                spells = self.spells[zone.name]
                if not spells or spells[-1][1:] != spell[1:]:
                    if spells and not self._is_kept:
                        self._forgotten[zone.name] = self._forgotten[zone.name].plus(
                            spells.pop(), t
                        )
                    spells.append(spell)
        return report.events

    def spans(self, zone: str) -> Iterator[tuple[Spell, float]]:
        """Each of its spells, with the time at which it ends."""
        spells = self.spells[zone]
        ends = [*(each.t for each in spells[1:]), self.last + self._period]
        return zip(spells, ends, strict=False)

    def spell_at(self, zone: str, t: float) -> Spell:
        spells = self.spells[zone]
        return spells[max(bisect_right(spells, t + 1e-6, key=lambda each: each.t) - 1, 0)]

    def lines(self, whose: str = "") -> Iterator[str]:
        """For a summary. `whose` follows the number of events."""
        kinds = self._kinds
        counts = listed(f"{count:,} {kind}" for kind, count in kinds.most_common())
        yield f"{counted(kinds.total(), 'event')}{whose}{': ' * bool(kinds)}{counts}."
        if zones := [self._shares(zone) for zone in list(self.spells)[:_MOST_ZONES]]:
            rest = len(self.spells) - len(zones)
            zones += [f"and {rest:,} more"] * (rest > 0)
            yield f"Zones, by share of the time: {'; '.join(zones)}."

    def _shares(self, zone: str) -> str:
        seconds = self._forgotten[zone]
        for spell, end in self.spans(zone):
            seconds = seconds.plus(spell, end)
        occupied, blind = seconds.occupied / seconds.whole, seconds.blind / seconds.whole
        text = f"{one_line(zone[:60])} {percent(occupied)} occupied"
        return text + f", {percent(blind)} blind" * (blind > 0)
