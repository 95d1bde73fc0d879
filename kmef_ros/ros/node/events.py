"""The few lines in a node's log that show it working: neighbours and tracks that come and go."""

import math
from collections.abc import Callable, Iterable

from kmef_ros.io.names import listed, quoted
from kmef_ros.models.scan import Scan
from kmef_ros.tracker.estimate import TrackSet, TrackStatus

QUIET = 5.0  # s at the least between two lines on one subject
_NAMED = 8  # in a line; the rest are counted


class EventLog:
    """`write` takes a line. Tracks and neighbours wait for `flush`, which gathers them."""

    def __init__(self, write: Callable[[str], object]) -> None:
        self._write = write
        self._has_read = False
        self._tracks: dict[int, str] = {}  # those confirmed and not lost since, as they are named
        self._news: dict[str, list[str]] = {"confirmed": [], "lost": []}
        self._followed: list[int] = []  # by the pose when the log last spoke, and now if another
        self._linked: set[str] | None = None
        self._started = math.inf
        self._last = dict.fromkeys(("tracks", "links", "pose"), -math.inf)

    def start(self, sensor: str, topics: Iterable[str]) -> None:
        self._write(f"sensor {quoted(sensor)} listens to {listed(topics)}")

    def note_scan(self, scan: Scan) -> None:
        if not self._has_read and len(scan.values):
            self._has_read = True
            pairs = zip(scan.quantities, scan.values[0], strict=False)
            self._write(f"first reading: {listed(f'{name} {value:.4g}' for name, value in pairs)}")

    def note_step(self, step: TrackSet) -> None:
        now = {
            each.track: f"{each.track} ({each.label})" if each.label else str(each.track)
            for each in step.tracks
            if each.track
            if each.status == TrackStatus.CONFIRMED
            or (each.status == TrackStatus.COASTING and each.track in self._tracks)
        }
        self._news["confirmed"] += [now[key] for key in now if key not in self._tracks]
        self._news["lost"] += [name for key, name in self._tracks.items() if key not in now]
        self._tracks = now
        if step.followed and step.followed.track and self._followed[-1:] != [step.followed.track]:
            self._followed = list(dict.fromkeys([*self._followed[:1], step.followed.track]))

    def flush(self, now: float, neighbours: dict[str, bool]) -> None:
        """`neighbours` says of each whether it is heard."""
        linked = {name for name, alive in neighbours.items() if alive}
        missing = [name for name in neighbours if name not in linked]
        self._started = min(self._started, now)
        discovering = missing and now - self._started < QUIET
        if neighbours and linked != self._linked and not discovering and self._is_due("links", now):
            self._write(_line("neighbours", {"found": sorted(linked), "missing": missing}))
            self._linked = linked
        if any(self._news.values()) and self._is_due("tracks", now):
            self._write(f"{_line('tracks', self._news)}; {len(self._tracks)} in all")
            self._news = {kind: [] for kind in self._news}
        if self._followed[1:] and self._is_due("pose", now):
            former = self._followed.pop(0)
            self._write(f"the pose has changed from track {former} to track {self._followed[0]}")

    def _is_due(self, subject: str, now: float) -> bool:
        if now - self._last[subject] < QUIET:
            return False
        self._last[subject] = now
        return True


def _line(subject: str, groups: dict[str, list[str]]) -> str:
    once = {kind: dict.fromkeys(names) for kind, names in groups.items() if names}
    parts = [f"{kind}: {listed(names, _NAMED)}" for kind, names in once.items()]
    return f"{subject} {'; '.join(parts)}"
