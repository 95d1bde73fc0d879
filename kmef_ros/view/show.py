"""What one page shows: a live network or a recording, as a frame for each step."""

import math
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.view import entries
from kmef_ros.view.archive import Archive
from kmef_ros.view.entries import Entry, Shown, encoded

ALWAYS = -math.inf  # the time of a note that holds from the start
_SAMPLING = 0.5  # s between the samples of a track's history, if a step is shorter
_TRAIL = 30  # samples
_HELD = 1.0  # s, or two steps, for which a scan stays on the map
_MOST_SCANS = 64  # of one sensor in one frame
_STRAGGLING = 4  # steps; a step that is older still means that time has jumped back
_SILENCE = 1.0  # s and three samples, after which the nodes may have begun their ids anew
_FRINGE = 2  # per cent of a background on each side, which the map need not fit
_ATTENTION = 5.0  # s after its latest request, in which a browser counts as looking


class _Latest(NamedTuple):
    t: float
    frame: bytes
    came: float  # on the monotonic clock
    number: int


class Show:
    """One thread adds scans and steps as they come, and the server's thread asks for `state`."""

    def __init__(self, network: Network, title: str, *, live: bool, central: bool = False) -> None:
        self.network, self.live, self.central = network, live, central
        self.archive = Archive(live)
        self.on_frame: Callable[[], object] = lambda: None
        self.activity = ""  # what is being done, while there is more to come
        self.span: tuple[float, float] | None = None  # of a recording
        self.sampling = network.period * max(round(_SAMPLING / network.period), 1)
        self._asked = -math.inf
        self._scans: dict[str, deque[Scan]] = defaultdict(partial(deque, maxlen=_MOST_SCANS))
        self._readings: dict[str, tuple[float, Entry]] = {}
        self._latest: _Latest | None = None
        self._extent: list[list[float]] = []
        self._surveyed: set[str] = set()
        self._begin()
        site = entries.site_entry(network, title)
        own = {"sampling": self.sampling, "trail": _TRAIL * self.sampling, "central": central}
        self.archive.add_note("site", ALWAYS, site | own)
        self.set_zones(ALWAYS, [(name, x.polygon, x.ignore) for name, x in network.zones.items()])

    @property
    def t(self) -> float:
        """Of the latest step."""
        return self._latest.t if self._latest else -math.inf

    @property
    def frames(self) -> int:
        """How many steps have been added."""
        return self._latest.number if self._latest else 0

    @property
    def is_watched(self) -> bool:
        return time.monotonic() - self._asked < _ATTENTION

    def wants(self, t: float, least: float = 0.0) -> bool:
        """Whether a step is at least `least` seconds after the latest, or time has jumped back."""
        period = self.network.period
        return not -_STRAGGLING * period < t - self.t < max(least, period) - period / 2

    def set_zones(
        self, t: float, zones: Iterable[tuple[str, Iterable[Sequence[float]], bool]]
    ) -> None:
        """Each one's name, its corners, and whether it is ignored."""
        self.archive.add_note("zones", t, [entries.outline_entry(*each) for each in zones])

    def set_health(self, t: float, health: Mapping[str, Any]) -> None:
        self.archive.add_note("health", t, health)

    def set_background(self, t: float, sensor: str, points: Array) -> None:
        level = entries.background_entry(points)
        self.archive.add_note(f"background/{sensor}", t, level)
        if level and sensor not in self._surveyed:
            self._surveyed.add(sensor)
            self.include(np.percentile(level, (_FRINGE, 100 - _FRINGE), axis=0))

    def include(self, places: Array) -> None:
        """Have the map leave room for places (n, 2) from the start."""
        every = np.array([*self._extent, *places])
        self._extent = [every.min(axis=0).tolist(), every.max(axis=0).tolist()]

    def add_scan(self, scan: Scan) -> None:
        """It is shown with the next step."""
        self._scans[scan.sensor].append(scan)

    def add_step(
        self,
        t: float,
        node: str,
        tracks: Iterable[Shown],
        zones: Mapping[str, Entry],
        truth: Mapping[str, Sequence[float]],
    ) -> None:
        if t < self.t:
            self.archive.clear()
            self._begin()
        elif t - self.t > _SILENCE + 3 * self.sampling:
            self._resumed = t
        frame = {
            "t": t,
            "node": node,
            "tracks": [entries.track_entry(each) for each in tracks if each.is_finite],
            "sensors": self._sensors(t),
            "zones": zones,
            "truth": {
                name: [entries.known(at[0]), entries.known(at[1])] for name, at in truth.items()
            },
        }
        self._sample(frame)
        data = encoded(frame)
        if not self.live:
            self.archive.add_frame(t, data)
        self._latest = _Latest(t, data, time.monotonic(), self.frames + 1)
        self.on_frame()

    def state(self, t: float = math.inf, *, seen: int = -1, trails: bool = False) -> bytes:
        """As JSON: the frame at `t` unless it is number `seen`, and all that goes with it."""
        self._asked, latest = time.monotonic(), self._latest
        found = latest[:2] if latest else None
        if not self.live:
            found = self.archive.frame(t + self.network.period / 100)
        shown = found[0] if found else ALWAYS
        head = {
            "run": self._run,
            "live": self.live,
            "activity": self.activity,
            "span": self.span,
            "extent": self._extent,
            "latest": latest and latest.t,
            "frames": latest.number if latest else 0,
            "age": latest and self._asked - latest.came,
            "notes": self.archive.notes(math.inf if self.live else shown),
        }
        parts = [encoded(head)[:-1]]
        if found and not (self.live and head["frames"] == seen):
            parts.append(b'"frame":' + found[1])
            if trails:
                since = shown - _TRAIL * self.sampling
                parts.append(b'"trails":' + self.archive.places(since, shown))
        return b",".join(parts) + b"}"

    def log(self, t: float) -> Entry:
        # A track that goes on was sampled less than `sampling` ago, or a step more if one was lost.
        present = t - self.sampling - 1.5 * self.network.period
        return self.archive.log(math.inf if self.live else t + self.network.period / 2, present)

    def _begin(self) -> None:
        self._run = secrets.token_hex(8)  # A page that sees it change forgets what it holds.
        self._sampled = self._resumed = -math.inf
        self._before: dict[int, tuple[float, Entry]] = {}

    def _sensors(self, t: float) -> dict[str, Entry]:
        while self._scans:
            name, scans = self._scans.popitem()
            if entry := entries.readings_entry(self.network, scans):
                self._readings[name] = t, entry
        held = max(_HELD, 2 * self.network.period)
        return {
            name: entry if abs(t - at) <= held else {"pose": entry["pose"]}
            for name, (at, entry) in self._readings.items()
        }

    def _sample(self, frame: Entry) -> None:
        """Every track at intervals, and between those each that begins, changes status or ends."""
        t, before = frame["t"], self._before
        now = self._before = {each["id"]: (t, each) for each in frame["tracks"]}
        is_due = t - self._sampled > self.sampling - self.network.period / 2
        for key in now.keys() - before.keys():
            self.archive.forget_track(key, self._resumed)
        samples = [each for key, each in before.items() if key not in now]
        samples += [
            (t, track)
            for key, (_, track) in now.items()
            if is_due or key not in before or before[key][1]["status"] != track["status"]
        ]
        if samples:
            self.archive.add_samples(samples)
        if is_due:
            self._sampled = t
            tracks = [{key: x[key] for key in ("id", "at", "status")} for x in frame["tracks"]]
            sensors = {name: {"pose": each["pose"]} for name, each in frame["sensors"].items()}
            self.archive.add_places(
                t, {"t": t, "tracks": tracks, "sensors": sensors, "truth": frame["truth"]}
            )
