"""The few lines in a node's log that show it working: neighbours and tracks that come and go."""

import math
from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence

from kmef_ros.io.names import listed, quoted
from kmef_ros.models.scan import Scan
from kmef_ros.tracker.estimate import TrackSet
from kmef_ros.tracker.events import KINDS, Event

QUIET = 5.0  # s at the least between two lines on one subject
_NAMED = 8  # events in that time, or neighbours in a line; the rest are counted


class EventLog:
    """`write` takes a line. Tracks and neighbours wait for `flush`, which gathers them.

    All nodes have the same tracks, so all but the leader give theirs to `write_debug`. If the
    leader dies, the next takes over within a few steps, whose events are only on the topic.
    """

    def __init__(
        self, write: Callable[[str], object], write_debug: Callable[[str], object]
    ) -> None:
        self._write, self._write_debug = write, write_debug
        self._leader = ""  # if it is another node
        self._has_read = False
        self._news: list[tuple[Callable[[str], object], Event]] = []
        self._room, self._more = _NAMED, Counter[str]()
        self._lost: set[int] = set()  # The end of such a track is no news.
        self._followed: list[int] = []  # by the pose when the log last spoke, and now if another
        self._linked: tuple[set[str], str] | None = None
        self._started = math.inf
        self._last = dict.fromkeys(("tracks", "links", "pose"), -math.inf)

    def start(self, sensor: str, topics: Iterable[str]) -> None:
        self._write(f"sensor {quoted(sensor)} listens to {listed(topics)}")

    def note_scan(self, scan: Scan) -> None:
        if not self._has_read and len(scan.values):
            self._has_read = True
            pairs = zip(scan.quantities, scan.values[0], strict=False)
            self._write(f"first reading: {listed(f'{name} {value:.4g}' for name, value in pairs)}")

    def note_leader(self, other: str) -> None:
        """Its name, or an empty string if this node is the one."""
        self._leader = other

    def note_step(self, step: TrackSet) -> None:
        if step.followed and step.followed.track and self._followed[-1:] != [step.followed.track]:
            self._followed = list(dict.fromkeys([*self._followed[:1], step.followed.track]))

    def note_events(self, events: Sequence[Event], inherited: Container[int] = ()) -> None:
        """Another node has logged the start of the `inherited` tracks, before this one ran."""
        taken_over = {x.track for x in events if x.kind == "confirmed" and x.track in inherited}
        for event in events:
            is_known = event.kind == "ended" and event.track in self._lost
            if not event.zone:
                (self._lost.add if event.kind == "lost" else self._lost.discard)(event.track)
            if is_known or event.track in taken_over:
                continue
            if self._room:
                self._news.append((self._write_of_tracks, event))
                self._room -= 1
            else:
                self._more[event.kind] += 1

    def flush(self, now: float, neighbours: dict[str, bool]) -> None:
        """`neighbours` says of each whether it is heard."""
        linked = {name for name, alive in neighbours.items() if alive}
        missing = [name for name in neighbours if name not in linked]
        self._started = min(self._started, now)
        discovering = missing and now - self._started < QUIET
        is_news = bool(neighbours) and (linked, self._leader) != self._linked
        if is_news and not discovering and self._is_due("links", now):
            groups = {"found": sorted(linked), "missing": missing}
            parts = [f"{kind}: {listed(names, _NAMED)}" for kind, names in groups.items() if names]
            if self._leader:
                parts.append(f"{quoted(self._leader)} logs the tracks' events")
            self._write(f"neighbours {'; '.join(parts)}")
            self._linked = linked, self._leader
        self._write_events(now)
        if self._followed[1:] and self._is_due("pose", now):
            former = self._followed.pop(0)
            line = f"the pose has changed from track {former} to track {self._followed[0]}"
            self._write_of_tracks(line)

    @property
    def _write_of_tracks(self) -> Callable[[str], object]:
        return self._write_debug if self._leader else self._write

    def _write_events(self, now: float) -> None:
        for write, (_, kind, track, zone, cause) in self._news:
            write(f"track {track} {kind}{f' {quoted(zone)}' * bool(zone)}: {cause}")
        self._news = []
        if self._is_due("tracks", now):
            if counts := [f"{self._more[kind]} {kind}" for kind in KINDS if self._more[kind]]:
                self._write_of_tracks(
                    f"more events, with their causes on `events`: {listed(counts)}"
                )
            self._room, self._more = _NAMED, Counter()

    def _is_due(self, subject: str, now: float) -> bool:
        if now - self._last[subject] < QUIET:
            return False
        self._last[subject] = now
        return True
