"""A few scans from the start of a topic, as its adapter reads them."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers import adapters
from kmef_ros.drivers.detections import Detections, angles
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.header import frame_of, stamp_of
from kmef_ros.drivers.selection import selected
from kmef_ros.drivers.settings import CAMERA, MEASUREMENT, InputSettings
from kmef_ros.errors import InputError
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.recordings.bags.bag import Bag

LONGEST = 600.0  # s of a topic that are read
_SPACING = 0.5  # s between the scans that are kept; closer ones would show the same
_MOST_SCANS, _MOST_MESSAGES = 120, 5_000
_MOST_RETURNS = 10_000  # of a scan


@dataclass(frozen=True)
class Stated:
    """Where messages say that a sensor is."""

    position: list[float]
    frame: str  # of those messages, which need not be the position's
    topic: str
    path: str


@dataclass(eq=False)
class Sample:
    """The scans hold only valid rows. Where a row is a point, it has a range and angles too."""

    topic: str
    type: str
    called: str  # its topic if it has one to itself, and else its names, with / between them
    frames: list[str] = field(default_factory=list)
    has_other_frame: bool = False  # its messages are not in its own
    stated: Stated | None = None
    interval: float | None = None  # s between messages
    lag: float = 0.0  # s from its stamps to their arrival
    labels: set[str] = field(default_factory=set)
    lacks_stamps: bool = False
    t: list[float] = field(default_factory=list)  # of each scan
    scans: list[Detections] = field(default_factory=list)
    first: Any = None  # the message of the first scan

    @property
    def frame(self) -> str:
        return self.frames[0] if self.frames else ""

    @property
    def is_located(self) -> bool:
        """Whether a row says where something is, with no help from other sensors."""
        return self.has("range") and self.has("bearing")

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self.column(name)).any())

    def column(self, name: str) -> Array:
        """Of all scans, with NaN where they lack it."""
        parts = [each.columns.get(name, np.full(len(each), np.nan)) for each in self.scans]
        return np.concatenate([np.empty(0), *parts])


def start_of(bag: Bag, topic: str, kind: str) -> Iterator[tuple[Any, float]]:
    """The first messages, each with its arrival.

    Those that cannot be read are passed over. `kmef track` will say why.
    """
    end = math.inf
    for _, _, message, arrival in itertools.islice(bag.messages([(topic, kind)]), _MOST_MESSAGES):
        if arrival > (end := min(end, arrival + LONGEST)):
            return
        if not isinstance(message, Dropped):
            yield message, arrival


def adapted_sample(bag: Bag, topic: str, kind: str) -> Sample:
    needs: dict[str, Any] = {"camera_info": "camera_info"} if kind == CAMERA else {}
    settings = InputSettings(topic="topic", type=kind, **needs)
    return sample_of(topic, settings, start_of(bag, topic, kind))


def sample_of(topic: str, settings: InputSettings, messages: Iterable[tuple[Any, float]]) -> Sample:
    sample = Sample(topic, settings.type, topic)
    stamps, lags, frames, due = [], [], dict[str, None](), -math.inf
    for message, arrival in messages:
        try:
            stamps.append(stamp_of(message, arrival, settings))
        except Dropped:
            sample.lacks_stamps = True
            stamps.append(arrival)
        lags.append(arrival - stamps[-1])
        if settings.type == MEASUREMENT and (label := getattr(message, "track_id", None)):
            sample.labels.add(str(label))
        with contextlib.suppress(Dropped, InputError), np.errstate(all="ignore"):
            if arrival >= due:
                found = adapters.decode(message, settings)
                keep = selected(message, settings.where, len(found))
                sample.scans.append(_tidy(found.only(keep)))
                sample.t.append(stamps[-1])
                sample.first, due = sample.first or message, arrival + 0.99 * _SPACING
                frames[frame_of(message)] = None
        if len(sample.scans) == _MOST_SCANS:
            break
    steps = np.diff(np.unique(stamps))
    sample.frames, sample.lag = list(frames), float(np.median(lags or [0.0]))
    sample.interval = float(np.median(steps)) if len(steps) else None
    return sample


def points_of(scan: Detections) -> Array:
    """(n, 3) in the sensor's axes."""
    distance, bearing, elevation = np.nan_to_num(scan.stacked("range", "bearing", "elevation")).T
    level = distance * np.cos(elevation) * np.exp(1j * bearing)
    return np.column_stack((level.real, level.imag, distance * np.sin(elevation)))


def _tidy(found: Detections) -> Detections:
    if found.has_points:
        points = found.stacked("x", "y", "z")
        placed = {"range": np.linalg.norm(points, axis=1), **angles(*points.T)}
        found = found.with_columns(**(placed | dict(found.columns)))
    found = found.only(True)
    if (rate := found.columns.get("range_rate")) is not None:
        found = found.with_columns(range_rate=np.where(np.abs(rate) < MAX_MAGNITUDE, rate, np.nan))
    if "range" in found.columns:
        found = found.only((found.columns["range"] > 0) & (found.columns["range"] < MAX_MAGNITUDE))
    return found.only(np.arange(len(found)) % (len(found) // _MOST_RETURNS + 1) == 0)
