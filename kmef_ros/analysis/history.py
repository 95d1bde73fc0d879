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


class History:
    """It keeps only what changes, so it stays small over a long run."""

    def __init__(self, period: float, has_zones: bool = True) -> None:
        """Without `has_zones` it keeps only the events, which is quicker."""
        self.events: list[Event] = []
        self.spells: defaultdict[str, list[Spell]] = defaultdict(list)  # of the reported zones
        self.last = float("-inf")  # the time of the latest step
        self._period, self._has_zones, self._monitor = period, has_zones, Monitor()

    def note(self, step: TrackSet) -> None:
        report = self._monitor.note(step)
        t = round(step.t, 9)  # as in the estimates
        self.events += report.events
        self.last = max(self.last, t)
        for zone in report.zones if self._has_zones else ():
            if not zone.ignore:
                spell = Spell(t, len(zone.tracks), round(zone.occupancy, 1), bool(zone.watched))
                spells = self.spells[zone.name]
                if not spells or spells[-1][1:] != spell[1:]:
                    spells.append(spell)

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
        kinds = Counter(event.kind for event in self.events)
        counts = listed(f"{count:,} {kind}" for kind, count in kinds.most_common())
        yield f"{counted(len(self.events), 'event')}{whose}{': ' * bool(kinds)}{counts}."
        if zones := [self._shares(zone) for zone in list(self.spells)[:_MOST_ZONES]]:
            rest = len(self.spells) - len(zones)
            zones += [f"and {rest:,} more"] * (rest > 0)
            yield f"Zones, by share of the time: {'; '.join(zones)}."

    def _shares(self, zone: str) -> str:
        spans = [(spell, end - spell.t) for spell, end in self.spans(zone)]
        whole = sum(seconds for _, seconds in spans)
        occupied = sum(seconds for spell, seconds in spans if spell.tracks) / whole
        blind = sum(seconds for spell, seconds in spans if not spell.watched) / whole
        text = f"{one_line(zone[:60])} {percent(occupied)} occupied"
        return text + f", {percent(blind)} blind" * (blind > 0)
