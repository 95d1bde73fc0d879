"""Checks one sensor's scans, holds them until their step, and counts those it drops."""

import itertools
from collections import Counter
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.matrix import Matrix, from_array, zeros
from kmef_ros.limits import MAX_DETECTIONS, MAX_LABEL, MAX_MAGNITUDE, MAX_PENDING_SCANS
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor
from kmef_ros.tracker.sensor.pace import Pace
from kmef_ros.tracker.stamps import stray_reason

DROP_REASONS = {
    "bad_stamp": "its stamp is not a finite number",
    "zero_stamp": "its stamp is 0, so the driver does not set it; use `stamp: arrival`",
    "too_late": "it is older than `late_window`; check the driver's clock and `use_sim_time`",
    "future": "it is stamped in the future; check the driver's clock and `use_sim_time`",
    "duplicate": "an earlier scan had the same stamp",
    "bad_shape": "its values do not match its quantities",
    "bad_value": "it has no finite value of a quantity named in `noise_std`",
    "too_many_detections": f"it has more than {MAX_DETECTIONS} detections",
    "bad_label": f"a label is not printable text of at most {MAX_LABEL} characters",
    "bad_class": f"a class is not printable text of at most {MAX_LABEL} characters",
    "bad_feature": "a score, a size or another of its features is infinite, or is not a number",
    "bad_doppler": "its `max_doppler` is not a positive number",
    "no_pose": "the sensor has no `position`, and no pose came with the scan",
    "bad_pose": "its pose is not a finite position and a rotation, with any covariance",
    "no_reference": "its `reference` is not another sensor with a fixed `position`",
    "overflow": f"more than {MAX_PENDING_SCANS} scans were waiting",
    "outlier": "it fits no track",
}

_MOST: float = MAX_MAGNITUDE


class Checked:
    """A scan, with only the quantities that the sensor measures and that it has."""

    t: float
    quantities: tuple[str, ...]
    labels: tuple[str, ...]  # one for each detection, or none
    reference: str  # of range differences
    values: Matrix  # these three as in `Reading`
    std: Matrix
    pose: Matrix
    classes: tuple[str, ...]  # one for each detection, or none
    features: Any  # a column for each name, or None
    pose_error: Matrix | None
    max_doppler: float  # 0 if it does not wrap


class _Dropped(Exception):
    """Carries a key of `DROP_REASONS`."""


class ScanBuffer:
    """Scans go in at any time and in any order; `take` gives each out once."""

    received: int
    dropped: Counter[str]
    network: Network
    sensor: Sensor
    quantities: tuple[str, ...]  # the sensor's, like the next two
    std: Matrix
    pose: Matrix
    has_pose: bool
    needs_reference: bool
    slack: float  # seconds by which a stamp may differ from the clock
    pace: Pace  # of the scans that were fit to use
    pending: dict[Any, Checked]  # by all that tells two scans apart, with the stamp first
    taken: dict[Any, None]

    def __init__(self, network: Network, name: str) -> None:
        self.received, self.dropped = 0, Counter()
        self.adjust(network, network.sensors[name])
        self.clear()

    def adjust(self, network: Network, sensor: Sensor) -> None:
        """For the scans that come from now on."""
        self.network, self.sensor = network, sensor
        self.quantities, self.needs_reference = sensor.quantities, sensor.needs_reference
        self.std, self.pose = from_array(np.array(sensor.std)), from_array(sensor.pose)
        self.has_pose = sensor.position is not None or sensor.built is not None
        self.slack = network.track.late_window + network.period + network.latency

    def clear(self) -> None:
        """Forget everything but the counts, as after a jump in time."""
        self.pending, self.taken, self.pace = {}, {}, Pace(self.network.period)

    def add(self, scan: Scan, now: float) -> str:
        """Hold the scan for its step. Returns why it was dropped, or an empty string."""
        self.received += 1
        try:
            checked = self._checked(scan, now)
            key = checked.t, checked.quantities, checked.labels, checked.reference
            if key in self.pending or key in self.taken:
                raise _Dropped("duplicate")
            if len(self.pending) >= MAX_PENDING_SCANS:
                raise _Dropped("overflow")
            checked.std, checked.pose = self._std_of(scan, checked), self._pose_of(scan, checked)
            self.pending[key] = checked
        except _Dropped as dropped:
            self.dropped[str(dropped)] += 1
            return str(dropped)
        self.pace.note(now)
        return ""

    def take(self, step: int) -> list[Checked]:
        """The scans of this step and any late ones, oldest first."""
        network, scans, keys = self.network, [], sorted(self.pending)
        oldest: float = (step - 1) * network.period - network.track.late_window - 1e-6
        while keys and network.step_of(keys[len(keys) - 1][0]) > step:
            keys.pop()
        for key in keys:
            scan: Checked = self.pending.pop(key)
            if scan.t < oldest:
                self.dropped["too_late"] += 1
            else:
                self.taken[key] = None
                scans.append(scan)
        old = []
        for key in self.taken:
            if key[0] >= oldest:
                break
            old.append(key)
        for key in old:
            del self.taken[key]
        return scans

    def _checked(self, scan: Scan, now: float) -> Checked:
        """Without its noise and pose."""
        checked: Checked = Checked.__new__(Checked)
        t: float = scan.t
        if not (now - self.slack <= t <= now + self.slack and abs(t) < _MOST):
            raise _Dropped(stray_reason(t, now - self.slack, now + self.slack) or "bad_stamp")
        checked.t, checked.quantities, checked.labels = t, self.quantities, ()
        checked.classes, checked.features, checked.max_doppler = (), None, 0.0
        checked.pose_error = None if scan.pose_covariance is None else _root(scan.pose_covariance)
        if scan.max_doppler is not None:
            if not 1 / _MOST < scan.max_doppler < _MOST:
                raise _Dropped("bad_doppler")
            checked.max_doppler = scan.max_doppler
        if len(scan.values):
            self._take_detections(scan, checked)
        else:
            checked.values = zeros(0, self.std.rows)
        checked.reference = self._reference_of(scan, checked) if self.needs_reference else ""
        return checked

    def _take_detections(self, scan: Scan, checked: Checked) -> None:
        """With the quantities that the scan fills, in the sensor's own order."""
        values, count, labels = scan.values, len(scan.values), scan.labels
        labels = tuple(labels) if labels and any(labels) else ()
        if values.shape != (count, len(scan.quantities)) or len(labels) not in (0, count):
            raise _Dropped("bad_shape")
        if count > MAX_DETECTIONS:
            raise _Dropped("too_many_detections")
        _check_names(labels, "bad_label")
        if scan.classes or scan.features:
            _take_features(scan, checked)
        if scan.quantities != self.quantities:
            columns = dict(zip(scan.quantities, values.T, strict=True))
            absent = np.full(count, np.nan)
            values = np.array([columns.get(name, absent) for name in self.quantities]).T
        checked.values, checked.labels = from_array(values), labels
        if not checked.values.is_bounded(0.99 * _MOST):
            _keep_finite(checked)

    def _reference_of(self, scan: Scan, checked: Checked) -> str:
        if DIFFERENCE not in checked.quantities:
            return ""
        reference = self.network.reference_of(scan)
        if not reference and checked.values.rows:
            raise _Dropped("no_reference")
        return reference or scan.sensor  # An empty scan needs none.

    def _std_of(self, scan: Scan, checked: Checked) -> Matrix:
        given = {}
        if scan.noise_std is not None and checked.values.rows:
            if np.shape(scan.noise_std) != (len(scan.quantities),):
                raise _Dropped("bad_shape")
            # Drivers say "unknown" with 0, NaN or a huge number.
            pairs = zip(scan.quantities, map(float, scan.noise_std), strict=True)
            given = {name: std for name, std in pairs if std < _MOST}
        if not given and checked.values.columns == self.std.rows:
            return self.std
        declared, names = self.sensor.noise_std, checked.quantities
        return from_array(np.array([max(declared[name], given.get(name, 0.0)) for name in names]))

    def _pose_of(self, scan: Scan, checked: Checked) -> Matrix:
        if scan.position is None and not self.has_pose:
            raise _Dropped("no_pose")
        is_fixed = scan.position is None and scan.rotation is None and scan.velocity is None
        if is_fixed and not checked.reference:
            return self.pose
        pose = self.sensor.pose if is_fixed else _moved(self.sensor.pose, scan)
        if checked.reference:
            pose = np.vstack((pose, self.network.sensors[checked.reference].pose[0]))
        return from_array(pose)


def _check_names(names: Any, reason: str) -> None:
    for name in names:
        if not (isinstance(name, str) and len(name) <= MAX_LABEL and name.isprintable()):
            raise _Dropped(reason)


def _take_features(scan: Scan, checked: Checked) -> None:
    given, checked.classes, checked.features = scan.features or {}, tuple(scan.classes or ()), {}
    _check_names(checked.classes, "bad_class")
    if len(checked.classes) not in (0, len(scan.values)):
        raise _Dropped("bad_shape")
    for name in FEATURES.keys() & given.keys():
        try:
            column = checked.features[name] = np.asarray(given[name], dtype=float)
        except (TypeError, ValueError):
            raise _Dropped("bad_feature") from None
        if column.shape != (len(scan.values),):
            raise _Dropped("bad_shape")
        # An amplitude in decibels may be −∞.
        if name != "amplitude" and (np.abs(column) >= _MOST).any():
            raise _Dropped("bad_feature")
        checked.features[name] = np.where(np.abs(column) < _MOST, column, np.nan)


def _root(covariance: Any) -> Matrix | None:
    """The symmetric square root, which changes as smoothly as the covariance. None if that is 0."""
    if np.shape(covariance) != (3, 3) or not np.abs(covariance).max() < _MOST:
        raise _Dropped("bad_pose")
    variances, axes = np.linalg.eigh(covariance)
    if variances[0] < -1e-6 * variances[2]:
        raise _Dropped("bad_pose")
    root = axes * np.sqrt(variances.clip(0)) @ axes.T
    return from_array((root + root.T) / 2) if variances[2] > 0 else None


def _keep_finite(checked: Checked) -> None:
    """Detections are compared on the same quantities: those of the fullest one."""
    values = checked.values.to_array()
    finite = np.abs(values) < _MOST
    filled = finite[finite.sum(axis=1).argmax()]
    if not filled.any():
        raise _Dropped("bad_value")
    whole = finite[:, filled].min(axis=1)
    checked.quantities = tuple(itertools.compress(checked.quantities, filled))
    checked.labels = tuple(itertools.compress(checked.labels, whole))
    checked.classes = tuple(itertools.compress(checked.classes, whole))
    if checked.features:
        checked.features = {name: column[whole] for name, column in checked.features.items()}
    checked.values = from_array(values[whole][:, filled])


def _moved(pose: Array, scan: Scan) -> Array:
    pose = pose.copy()
    for rows, given in ((0, scan.position), (slice(1, 4), scan.rotation), (4, scan.velocity)):
        if given is not None:
            if np.shape(given) != pose[rows].shape:
                raise _Dropped("bad_pose")
            pose[rows] = given
    if not np.abs(pose).max() < _MOST:
        raise _Dropped("bad_pose")
    if np.abs(pose[1:4] @ pose[1:4].T - np.eye(3)).max() > 1e-3:
        raise _Dropped("bad_pose")
    return pose
