"""How well the tracks that a network file gives predict the readings.

An innovation counts beside the spread of the readings themselves, and not beside the noise, which
a draft only guesses. So a unit that shrinks all the readings gains nothing by that.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kmef_ros.analysis.readings import Readings
from kmef_ros.arrays import Array
from kmef_ros.models.measurement import wrap
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import Estimate, TrackStatus

_EXPLAINED = 0.25  # of the readings' spread: an innovation that is small beside it
_ANGLES_SPREAD = 0.3  # rad
_SHOWN = (TrackStatus.CONFIRMED, TrackStatus.COASTING)
_GATE = 4.0  # noise_std, which leaves the prediction's own error room
_MOST = 0.8  # of the scans; with up to four sensors, one that is wrong leaves fewer
_CLEARLY = 1.5  # the ratio of two drafts' innovations at which one is ruled out
_CHANCE = 3.0  # standard errors of a gain
_DWARFED = 0.25  # of another draft's gain
_CROWDED = 1.5  # detections in a scan
_DENSE = 0.5  # of the scans: a crowd is dense if even the worse draft explains more,
_DENSE_MARGIN = 0.5  # and the better must then lead by this share of its gain
_SOME = 0.25  # of the scans; a draft that explains fewer is hopeless
_PATIENCE = 300  # readings, after which a rival must explain some
# Work is counted and not timed, so that every computer gives the same draft. Its unit is what one
# reading costs with no track beside it, which is about 0.1 ms.
_MOST_WORK = 12_000
_STEP_WORK, _PAIR_WORK = 2, 0.2  # of a step, and of a reading with a track
_SEARCH_WORK = 50  # of looking for a place where several sensors' readings meet


@dataclass(frozen=True)
class Fit:
    """The shares are of the scans that hold a detection, from the first track on."""

    missing: str  # why there is no track; empty if there is one
    span: float  # s of the recording that were tracked
    readings: int
    work: float
    gain: float  # the mean logarithm of the spread over the innovation; 0 for no better than chance
    explained: float  # the share with an innovation that is small beside the spread,
    gated: float  # and beside the noise
    is_shared: bool  # whether sensors, or pairs of them, had to bear each other out
    is_crowded: bool  # whether a scan usually holds several detections with no label
    is_located: bool  # whether each sensor gives a place by itself
    has_still_angles: bool  # whether each sensor's stay within its noise
    innovations: Mapping[str, float]  # the median size of each quantity's
    unfit: Sequence[str] = ()  # the quantities whose scans seldom fit, however few those are

    @property
    def is_close(self) -> bool:
        return self.gated >= _MOST and not self.unfit

    @property
    def explains(self) -> bool:
        return self.explained >= _MOST and not self.unfit

    @property
    def is_borne_out(self) -> bool:
        """Two rays always cross, but two sensors seldom give the same place by chance."""
        return self.is_shared and self.is_located and self.explained > _SOME

    def dwarfs(self, other: "Fit") -> bool:
        """It is then right even if many readings have no witness, as where views seldom overlap."""
        return self.beats(other) and other.gain < self.gain * _DWARFED

    def beats(self, other: "Fit") -> bool:
        """By more than chance. In a crowd some rays cross anywhere, so it takes more."""
        is_dense = self.is_crowded and not self.is_located and other.explained > _DENSE
        margin = self.gain * _DENSE_MARGIN if is_dense else np.log(_CLEARLY)
        chance = _CHANCE / np.sqrt(max(self.readings, 1))
        return bool(self.gain - other.gain > max(margin, chance))


def fit_of(network: Network, scans: Sequence[Scan], *, is_rival: bool = False) -> Fit:
    """Among several sensors, a reading counts only against a track that another has detected.

    Otherwise sensors that disagree would each be explained by a track of their own. A rival of
    the first draft is given up once it is hopeless, since wrong drafts are the slowest to track.
    """
    readings, tracker = Readings.of(network, scans), CentralFilter(network)
    own_spread = _spread(readings)
    is_shared = len({*zip(readings.sensor.tolist(), readings.reference.tolist(), strict=True)}) > 1
    # That of bearings depends on their sense, so drafts are compared by one that does not.
    is_angle = readings.columns.is_angle.any(axis=0)
    spread = np.where(is_angle, _ANGLES_SPREAD, own_spread)
    errors, first, last, work = _tracked(tracker, scans, readings, spread, is_rival)
    span = float(np.ptp(readings.t[:last])) if last else 0.0
    scans_of = len(np.unique(readings.scan[:last]))
    is_crowded = bool(np.sum(readings.label[:last] == 0) > _CROWDED * scans_of)
    if first >= last:
        why = tracker.missing or "no track lasted"
        return Fit(why, span, last, work, 0.0, 0.0, 0.0, is_shared, is_crowded, False, False, {})
    readings, innovations = readings[first:last], errors[first:last]
    relative = np.clip(_size(innovations / spread), 1e-4, 1.0)
    is_explained = _size(innovations / np.minimum(spread, own_spread)) < _EXPLAINED
    # A draft's noise is the readings' scatter, and that of misread angles would gate anything.
    gate = np.where(is_angle, np.minimum(_GATE * readings.std, spread), _GATE * readings.std)
    is_gated = _size(innovations / gate) < 1
    explained, gated = _share(readings, is_explained), _share(readings, is_gated)
    usual = innovations[is_gated if gated >= _MOST else is_explained].T
    columns = zip(readings.columns.quantities, usual, strict=True)
    return Fit(
        "",
        span,
        last,
        work,
        float(-np.log(relative).sum() / max(last - min(first, last // 2), 1)),
        explained,
        gated,
        is_shared,
        is_crowded,
        bool(_locates(network).all()),
        _has_still_angles(readings),
        {name: float(np.nanmedian(x)) for name, x in columns if np.isfinite(x).any()},
        _unfit(readings, is_explained | is_gated),
    )


def _tracked(
    tracker: CentralFilter, scans: Sequence[Scan], readings: Readings, spread: Array, is_rival: bool
) -> tuple[Array, int, int, float]:
    """The innovations' sizes, the first reading that had a track, how many readings were tracked,
    and the work that this took."""
    network, has_several = readings.columns.network, len(np.unique(readings.sensor)) > 1
    errors = np.where(np.isnan(readings.values), np.nan, np.inf)
    steps = np.array([network.step_of(t) for t in readings.t.tolist()])
    needs_others = ~_locates(network)[readings.sensor]
    is_near = np.zeros(len(readings), dtype=bool)
    first, last, work = len(readings), 0, 0.0
    for step, tracks in _tracks_before(tracker, network, scans):
        start, last = np.searchsorted(steps, [step, step + 1]).tolist()
        now = slice(start, last)
        if tracks and start < last:
            first = min(first, start)
            errors[now] = _innovations(readings[now], tracks, spread, has_several)
            is_near[now] = _size(errors[now] / spread) < _EXPLAINED
        labels, is_found = readings.label[now][needs_others[now]], is_near[now][needs_others[now]]
        searches = sum(is_found[labels == each].mean() < 0.5 for each in np.unique(labels))
        work += _STEP_WORK + (last - start) * (1 + _PAIR_WORK * len(tracker.tracks))
        work += _SEARCH_WORK * int(searches)
        if work > _MOST_WORK:
            break
        if is_rival and last >= _PATIENCE > start:
            recent = slice(last // 2, last)
            if _share(readings[recent], is_near[recent]) < _SOME:
                break
    return errors, first, last, work


def _locates(network: Network) -> Array:
    """(sensors,): whether each gives a place by itself."""
    return np.array([{"range", "bearing"} <= {*x.quantities} for x in network.sensors.values()])


def _tracks_before(
    tracker: CentralFilter, network: Network, scans: Sequence[Scan]
) -> Iterator[tuple[int, list[Estimate]]]:
    """Each step that has scans, with the tracks that there were before it."""
    for step, own in itertools.groupby(scans, lambda scan: network.step_of(scan.t)):
        yield step, [each for each in tracker.tracks if each.status in _SHOWN]
        for scan in own:
            tracker.add_scan(scan)
        tracker.advance(step * network.period)


def _innovations(
    readings: Readings, tracks: Sequence[Estimate], spread: Array, has_several: bool
) -> Array:
    """(readings, quantities): their sizes against the nearest track; infinite if there is none,
    and NaN for what a reading lacks."""
    velocity = np.array([each.velocity for each in tracks]).T
    ahead = (readings.t - tracks[0].t)[:, None, None]
    position = np.array([each.position for each in tracks]).T + ahead * velocity
    expected = readings.expected(position, np.broadcast_to(velocity, position.shape))
    errors = np.abs(readings.wrapped(readings.values[..., None] - expected))
    names, labels = readings.columns.names, readings.columns.labels
    for column, track in enumerate(tracks):
        others = track.sensors
        for row, (sensor, label) in enumerate(zip(readings.sensor, readings.label, strict=True)):
            is_alone = has_several and set(others) <= {names[sensor]}
            if is_alone or (label and track.label not in ("", labels[label])):
                errors[row, :, column] += np.inf
    nearest = _size(errors.swapaxes(1, 2) / spread).argmin(axis=1)
    return errors[np.arange(len(errors)), :, nearest]


def _unfit(readings: Readings, is_fit: Array) -> list[str]:
    """A wrong unit can silence a slow radar, and the cameras alone may then agree better."""
    columns = zip(readings.columns.quantities, np.isfinite(readings.values).T, strict=True)
    return [
        name for name, has in columns if has.any() and _share(readings[has], is_fit[has]) < _SOME
    ]


def _share(readings: Readings, is_picked: Array) -> float:
    """Of their scans, those with a reading that is picked."""
    return len(np.unique(readings.scan[is_picked])) / len(np.unique(readings.scan))


def _has_still_angles(readings: Readings) -> bool:
    is_angle = readings.columns.is_angle.any(axis=0)
    own = (readings[readings.sensor == each] for each in np.unique(readings.sensor))
    return bool(is_angle.any()) and not any((_spread(x) > x.std[0])[is_angle].all() for x in own)


def _size(errors: Array) -> Array:
    """The root mean square over the last axis, of those that are not NaN."""
    return np.sqrt(np.nansum(errors**2, axis=-1) / np.maximum((~np.isnan(errors)).sum(axis=-1), 1))


def _spread(readings: Readings) -> Array:
    """(quantities,): the mean distance of all the sensors' readings from their middle."""
    spreads = []
    for values, angles in zip(readings.values.T, readings.columns.is_angle.T, strict=True):
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        if angles.any():
            values = wrap(values - np.angle(np.exp(1j * values).sum()))
        off = np.abs(values - np.median(values))
        spreads.append(np.minimum(off, np.quantile(off, 0.95)).mean() or 1.0)
    return np.array(spreads)
