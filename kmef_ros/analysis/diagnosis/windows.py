"""Short stretches of a recording, in each of which one target moves in a straight line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.analysis.corrections import CLOCK, Corrections
from kmef_ros.analysis.readings import Readings
from kmef_ros.analysis.residuals import velocity_of
from kmef_ros.arrays import Array
from kmef_ros.models.motion import acceleration_density
from kmef_ros.recordings.truth import Truth

_SCANS = 3  # of each sensor in a window: the fewest whose median survives an outlier
_WINDOWS, _MOST_WINDOWS = 48, 240  # more than the usual number are taken for many sensors
_MOST_SENSORS = 12  # in a window; the nearest are taken
_MOST_DETECTIONS = 24  # a scan with more fits any target by chance, and is left out
SINGLE = 0.9  # the share of scans with one detection at which a sensor has no clutter


class Misfit(NamedTuple):
    """Of each scan's nearest detection (windows, sensors, scans, ...), in standard deviations."""

    error: Array  # (..., quantities), 0 for what was not measured
    slopes: Array  # (..., quantities, 2 × dimensions): of the expected reading, by the state
    measured: Array  # (..., quantities)

    @property
    def distance(self) -> Array:
        """The mean square over a scan's quantities; NaN where there is no scan."""
        counts = self.measured.sum(axis=-1)
        return np.sum(self.error**2, axis=-1) / np.where(counts, counts, np.nan)


@dataclass(frozen=True, eq=False)
class Windows:
    """A state (windows, 2, 3) is the target's position and velocity at each window's time."""

    t: Array
    scans: Readings  # (windows, sensors, scans), the nearest in time first
    values: Array  # (windows, sensors, scans, quantities, detections), NaN where there is none
    true: Array | None  # (windows, targets, 2, 3), NaN for a target that it cannot be

    def __getitem__(self, rows: Any) -> "Windows":
        """A tuple also picks sensors and scans."""
        first = rows[0] if isinstance(rows, tuple) else rows
        first = first.ravel() if isinstance(first, np.ndarray) else first
        true = None if self.true is None else self.true[first]
        return Windows(self.t[first], self.scans[rows], self.values[rows], true)

    @property
    def sensor(self) -> Array:
        """(windows, sensors)"""
        return self.scans.sensor[..., 0]

    @cached_property
    def present(self) -> Array:
        """(windows, sensors): whether the sensor has a scan in the window."""
        return np.asarray(~np.isnan(self.values[:, :, 0, :, 0]).all(axis=-1))

    def corrected(self, corrections: Corrections) -> "Windows":
        values = corrections.unbiased(self.scans.sensor, self.values)
        return replace(self, scans=corrections.placed(self.scans), values=values)

    def only(self, kept: Array) -> "Windows":
        """With no scans where `kept` (windows, sensors) is false."""
        return replace(self, values=np.where(kept[..., None, None, None], self.values, np.nan))

    def noisier(self, factors: Array) -> "Windows":
        """With the noise multiplied by `factors` (sensors of the network, quantities)."""
        std = self.scans.std * factors[self.scans.sensor]
        return replace(self, scans=replace(self.scans, std=std))

    def misfit(self, state: Array, drift: float) -> Misfit:
        """`drift` is the density of the acceleration that bends the line."""
        scans = self.scans
        dt = (scans.t - self.t[:, None, None])[..., None]
        position, velocity = state[:, None, None, 0], state[:, None, None, 1]
        expected, slopes = scans.linearised(position + dt * velocity, velocity)
        gains = np.einsum("...d,...d", slopes, slopes)
        spread = drift * np.abs(dt) ** 3 / 3 + scans.columns.network.track.target_size**2 / 12
        std = np.sqrt(scans.std**2 + spread * gains[..., 0] + drift * np.abs(dt) * gains[..., 1])
        error = scans.wrapped(self.values - expected[..., None]) / std[..., None]
        if error.shape[-1] > 1:
            error = np.take_along_axis(error, _nearest(error)[..., None, None], axis=-1)
        measured = np.isfinite(error[..., 0])
        slopes[..., 1, :] += dt[..., None] * slopes[..., 0, :]
        slopes = slopes.reshape(*std.shape, -1) * (measured / std)[..., None]
        return Misfit(np.where(measured, error[..., 0], 0.0), slopes, measured)


class Sampler:
    """Chooses the windows' times, labels and sensors once, and gathers their scans on demand.

    A stream is the scans of one sensor with one label, or with none.
    """

    def __init__(self, readings: Readings, truths: Mapping[str, Truth] | None = None) -> None:
        network, self.columns = readings.columns.network, readings.columns
        self.drift = acceleration_density(
            network.motion.built, network.motion.dimensions, network.period
        )
        stream = readings.sensor * len(self.columns.labels) + readings.label
        order = np.argsort(stream, kind="stable")
        self._readings, stream = _with_declared_biases(readings[order]), stream[order]
        is_first = np.diff(stream, prepend=-1) | np.diff(self._readings.scan, prepend=-1)
        first = np.flatnonzero(is_first)
        count = np.diff(first, append=len(stream))
        self._first, self._count = (
            first[count <= _MOST_DETECTIONS],
            count[count <= _MOST_DETECTIONS],
        )
        scans = self._readings[self._first]
        self._t, self._streams = scans.t, stream[self._first]
        self._kinds, starts = np.unique(self._streams, return_index=True)
        self._bounds = np.append(starts, len(scans))
        gaps = [np.diff(np.unique(each)) for each in np.split(self._t, starts[1:])]
        self._intervals = np.array([np.median(g) if len(g) else network.period for g in gaps])
        is_single = [np.mean(each == 1) >= SINGLE for each in np.split(self._count, starts[1:])]
        is_ambiguous = network.targets == "many" or len(truths or ()) > 1
        self.is_crowded = not all(is_single) or (is_ambiguous and not scans.label.all())
        self.t, self.label, self._sensors = _choose(scans, truths)
        self._true = None if truths is None else self._true_states(truths)
        self._gathered: dict[bytes, Windows] = {}

    @property
    def interval(self) -> float:
        """The usual time between a stream's scans."""
        return float(np.median(self._intervals))

    def span(self, sensors: Array) -> tuple[float, float]:
        """The first and the last stamp of the sensors that the mask picks."""
        t = self._readings.t[sensors[self._readings.sensor]]
        return (t.min(), t.max()) if len(t) else (0.0, 0.0)

    def windows(self, corrections: Corrections) -> Windows:
        return self.uncorrected(corrections).corrected(corrections)

    def uncorrected(self, corrections: Corrections) -> Windows:
        """The scans that fall in each window once the clocks are corrected."""
        clocks = corrections.table[:, CLOCK]
        if (key := clocks.tobytes()) not in self._gathered:
            self._gathered = dict(list(self._gathered.items())[:1]) | {key: self._gather(clocks)}
        return self._gathered[key]

    def _gather(self, clocks: Array) -> Windows:
        anonymous = self._sensors * len(self.columns.labels)
        labelled = anonymous + self.label[:, None]
        stream = np.where(np.isin(labelled, self._kinds), labelled, anonymous)
        t = self.t[:, None] - clocks[self._sensors]
        scan, is_near = np.zeros((2, *t.shape, _SCANS), dtype=int)
        for kind in np.flatnonzero(np.isin(self._kinds, stream)).tolist():
            own, (low, high) = stream == self._kinds[kind], self._bounds[kind : kind + 2]
            after = low + np.searchsorted(self._t[low:high], t[own])
            near = after[:, None] + np.arange(-_SCANS, _SCANS)
            gap = np.abs(self._t[near.clip(low, high - 1)] - t[own, None])
            gap[(near < low) | (near >= high)] = np.inf
            best = np.argsort(gap, axis=1)[:, :_SCANS]
            scan[own] = np.take_along_axis(near, best, 1).clip(low, high - 1)
            reach = max(_SCANS * self._intervals[kind], self.columns.network.period)
            is_near[own] = np.take_along_axis(gap, best, 1) <= reach
        count = self._count[scan] * is_near
        detection = np.arange(max(count.max(initial=1), 1))
        rows = self._first[scan, None] + np.where(detection < count[..., None], detection, 0)
        values = self._readings.values[rows].swapaxes(-1, -2)
        values = np.where(detection < count[..., None, None], values, np.nan)
        scans = self._readings[rows[..., 0]]
        sensor = np.broadcast_to(self._sensors[..., None], scan.shape)
        stamps = np.where(is_near, scans.t, t[..., None])
        return Windows(self.t, replace(scans, t=stamps, sensor=sensor), values, self._true)

    def _true_states(self, truths: Mapping[str, Truth]) -> Array:
        labels = np.array(self.columns.labels)[self.label]
        is_named = np.isin(labels, list(truths)) & (self.label > 0)
        states = []
        for name, truth in truths.items():
            state = np.stack((truth.position_at(self.t), velocity_of(truth, self.t)), axis=1)
            state[(self.t < truth.t[0]) | (self.t > truth.t[-1]) | is_named & (labels != name)] = (
                np.nan
            )
            states.append(state)
        return np.stack(states, axis=1)


def _with_declared_biases(readings: Readings) -> Readings:
    """A bias that the network file allows for is no mistake, so it counts as noise."""
    offset, scale = (readings.columns.table("bias_std", suffix) for suffix in ("", "_scale"))
    by_scale = scale[readings.sensor] * np.nan_to_num(readings.values)
    return replace(
        readings, std=np.hypot(readings.std, np.hypot(offset[readings.sensor], by_scale))
    )


def _choose(scans: Readings, truths: Mapping[str, Truth] | None) -> tuple[Array, Array, Array]:
    """Each window's time, label and sensors. They are spread over the sensors and their scans."""
    if truths is not None:
        spans = [(scans.t >= each.t[0]) & (scans.t <= each.t[-1]) for each in truths.values()]
        scans = scans[np.any(spans, axis=0)]
    if not len(scans):
        return np.zeros(0), np.zeros(0, dtype=int), np.zeros((0, 1), dtype=int)
    sensors, starts, counts = np.unique(scans.sensor, return_index=True, return_counts=True)
    size = min(max(_WINDOWS, 2 * len(sensors)), _MOST_WINDOWS)
    turn = np.arange(size) * max(len(sensors) // size, 1) % len(sensors)
    rows = starts[turn] + ((np.arange(size) + 0.5) / size * counts[turn]).astype(int)
    rows = rows[np.unique((scans.label[rows], scans.t[rows]), axis=1, return_index=True)[1]]
    places = scans.position[starts + counts // 2]
    nearest = np.linalg.norm(scans.position[rows, None] - places, axis=2).argsort(axis=1)
    return scans.t[rows], scans.label[rows], sensors[np.sort(nearest[:, :_MOST_SENSORS], axis=1)]


def _nearest(error: Array) -> Array:
    """Of each scan's detections (..., quantities, detections). It loops over the quantities, since
    NumPy is slow to sum along so short an axis."""
    squares = np.moveaxis(error * error, -2, 0)
    total = squares[0]
    for each in squares[1:]:
        total = np.fmax(total + each, np.fmax(total, each))  # NaN only where all are
    return np.fmin(total, np.inf).argmin(axis=-1)
