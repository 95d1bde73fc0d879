"""How well the tracks that a network file gives predict the readings.

An innovation counts beside the spread of the readings themselves, and not beside the noise, which
a draft only guesses. So a unit that shrinks all the readings gains nothing by that.
"""

import itertools
import time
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
# The ratio of two drafts' innovations at which one is preferred, and the other is ruled out.
SOMEWHAT, CLEARLY = 1.25, 1.5
_CROWDED = 1.5  # detections in a scan
_SOME = 0.25  # of the scans; a draft that explains fewer is hopeless
_PATIENCE = 300  # readings, after which a rival must explain some
_LEAST_READINGS = 20
_MOST_SECONDS = 1.0  # of the processor; a search for a first track can be slow


@dataclass(frozen=True)
class Fit:
    """The shares are of the scans that hold a detection, from the first track on."""

    missing: str  # why there is no track; empty if there is one
    span: float  # s of the recording that were tracked
    readings: int
    gain: float  # the mean logarithm of the spread over the innovation; 0 for no better than chance
    explained: float  # the share with an innovation that is small beside the spread,
    gated: float  # and beside the noise
    is_shared: bool  # whether sensors had to bear each other out
    is_crowded: bool  # whether a scan usually holds several detections with no label
    is_located: bool  # whether each sensor gives a place by itself
    has_still_angles: bool  # whether each sensor's stay within its noise
    innovations: Mapping[str, float]  # the median size of each quantity's

    @property
    def is_close(self) -> bool:
        return self.gated >= _MOST

    @property
    def explains(self) -> bool:
        return self.explained >= _MOST

    @property
    def is_borne_out(self) -> bool:
        """Two rays always cross, but two sensors seldom give the same place by chance."""
        return self.is_shared and self.is_located and self.explained > _SOME

    def dwarfs(self, other: "Fit") -> bool:
        """It is then right even if many readings have no witness, as where views seldom overlap."""
        return self.beats(other) and other.gain < self.gain / 4

    def beats(self, other: "Fit", ratio: float = CLEARLY) -> bool:
        """By more than chance. In a crowd any track is near some detection, so it takes more."""
        margin = self.gain / 2 if self.is_crowded and other.explained > 0.5 else np.log(ratio)
        chance = 3 / np.sqrt(max(self.readings, 1))
        return self.readings >= _LEAST_READINGS and self.gain - other.gain > max(margin, chance)


def fit_of(network: Network, scans: Sequence[Scan], *, is_rival: bool = False) -> Fit:
    """Among several sensors, a reading counts only against a track that another has detected.

    Otherwise sensors that disagree would each be explained by a track of their own. A rival of
    the first draft is given up once it is hopeless, since wrong drafts are the slowest to track.
    """
    readings, tracker = Readings.of(network, scans), CentralFilter(network)
    is_shared, own_spread = len(np.unique(readings.sensor)) > 1, _spread(readings)
    # That of bearings depends on their sense, so drafts are compared by one that does not.
    spread = np.where(readings.columns.is_angle.any(axis=0), _ANGLES_SPREAD, own_spread)
    errors = np.full(readings.values.shape, np.inf)
    steps = np.array([network.step_of(t) for t in readings.t.tolist()])
    first, last, end = len(readings), 0, time.process_time() + _MOST_SECONDS
    for step, tracks in _tracks_before(tracker, network, scans):
        start, last = np.searchsorted(steps, [step, step + 1]).tolist()
        if tracks and start < last:
            first = min(first, start)
            errors[start:last] = _innovations(readings[start:last], tracks, spread, is_shared)
        if time.process_time() > end:
            break
        if is_rival and last >= _PATIENCE > start:
            recent = slice(last // 2, last)
            known = np.where(np.isnan(readings.values[recent]), np.nan, errors[recent])
            own, is_near = readings.scan[recent], _size(known / spread) < _EXPLAINED
            if len(np.unique(own[is_near])) < _SOME * len(np.unique(own)):
                break
    span = float(np.ptp(readings.t[:last])) if last else 0.0
    scans_of = len(np.unique(readings.scan[:last]))
    is_crowded = bool(np.sum(readings.label[:last] == 0) > _CROWDED * scans_of)
    if first >= last:
        why = tracker.missing or "no track lasted"
        return Fit(why, span, last, 0.0, 0.0, 0.0, is_shared, is_crowded, False, False, {})
    readings = readings[first:last]
    innovations = np.where(np.isnan(readings.values), np.nan, errors[first:last])
    relative = np.clip(_size(innovations / spread), 1e-4, 1.0)
    is_explained = _size(innovations / np.minimum(spread, own_spread)) < _EXPLAINED
    is_gated, count = _size(innovations / readings.std) < _GATE, len(np.unique(readings.scan))
    explained, gated = (len(np.unique(readings.scan[x])) / count for x in (is_explained, is_gated))
    usual = innovations[is_gated if gated >= _MOST else is_explained].T
    columns = zip(readings.columns.quantities, usual, strict=True)
    return Fit(
        "",
        span,
        last,
        float(-np.log(relative).sum() / max(last - min(first, last // 2), 1)),
        explained,
        gated,
        is_shared,
        is_crowded,
        all({"range", "bearing"} <= {*each.quantities} for each in network.sensors.values()),
        _has_still_angles(readings),
        {name: float(np.nanmedian(x)) for name, x in columns if np.isfinite(x).any()},
    )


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
    readings: Readings, tracks: Sequence[Estimate], spread: Array, is_shared: bool
) -> Array:
    """(readings, quantities): their sizes against the nearest track; infinite if there is none."""
    velocity = np.array([each.velocity for each in tracks]).T
    ahead = (readings.t - tracks[0].t)[:, None, None]
    position = np.array([each.position for each in tracks]).T + ahead * velocity
    expected = readings.expected(position, np.broadcast_to(velocity, position.shape))
    errors = np.abs(readings.wrapped(readings.values[..., None] - expected))
    names, labels = readings.columns.names, readings.columns.labels
    for column, track in enumerate(tracks):
        others = track.sensors
        for row, (sensor, label) in enumerate(zip(readings.sensor, readings.label, strict=True)):
            is_alone = is_shared and set(others) <= {names[sensor]}
            if is_alone or (label and track.label not in ("", labels[label])):
                errors[row, :, column] += np.inf
    nearest = _size(errors.swapaxes(1, 2) / spread).argmin(axis=1)
    return errors[np.arange(len(errors)), :, nearest]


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
