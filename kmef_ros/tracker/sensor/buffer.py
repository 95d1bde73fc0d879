"""Checks one sensor's scans, holds them until their step, and counts those it drops."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_DETECTIONS, MAX_LABEL, MAX_MAGNITUDE, MAX_PENDING_SCANS
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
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
    "no_pose": "the sensor has no `position`, and no pose came with the scan",
    "bad_pose": "its pose is not a finite position and a rotation",
    "no_reference": "its `reference` is not another sensor with a fixed `position`",
    "overflow": f"more than {MAX_PENDING_SCANS} scans were waiting",
    "outlier": "it fits no track",
}

_Key = tuple[float, tuple[str, ...], tuple[str, ...], str]  # the first fields of `Checked`


class Checked(NamedTuple):
    """A scan, with only the quantities that the sensor measures and that it has."""

    t: float
    quantities: tuple[str, ...]
    labels: tuple[str, ...]  # one for each detection, or none
    reference: str  # of range differences
    values: Array
    std: Array
    pose: Array  # as in `Reading`


class _Dropped(Exception):
    """Carries a key of `DROP_REASONS`."""


class ScanBuffer:
    """Scans go in at any time and in any order; `take` gives each out once."""

    def __init__(self, network: Network, name: str) -> None:
        self.received = 0
        self.dropped: Counter[str] = Counter()
        self._network = network
        self._sensor = network.sensors[name]
        self.std = np.array(self._sensor.std)
        self._slack = network.track.late_window + network.period + network.latency
        self.clear()

    def clear(self) -> None:
        """Forget everything but the counts, as after a jump in time."""
        self._pending: dict[_Key, Checked] = {}
        self._taken: dict[_Key, None] = {}

    def add(self, scan: Scan, now: float) -> str:
        """Hold the scan for its step. Returns why it was dropped, or an empty string."""
        self.received += 1
        try:
            self._check_stamp(scan.t, now)
            quantities, labels, values = self._detections_of(scan)
            reference = self._reference_of(scan, quantities)
            key = scan.t, quantities, labels, reference
            if key in self._pending or key in self._taken:
                raise _Dropped("duplicate")
            if len(self._pending) >= MAX_PENDING_SCANS:
                raise _Dropped("overflow")
            std = self._std_of(scan, quantities)
            pose = self._pose_of(scan)
            if reference:
                pose = np.vstack((pose, self._network.sensors[reference].pose[0]))
            self._pending[key] = Checked(*key, values, std, pose)
        except _Dropped as dropped:
            self.dropped[str(dropped)] += 1
            return str(dropped)
        return ""

    def take(self, step: int) -> list[Checked]:
        """The scans of this step and any late ones, oldest first."""
        network, scans, keys = self._network, [], sorted(self._pending)
        oldest = (step - 1) * network.period - network.track.late_window - 1e-6
        while keys and network.step_of(keys[-1][0]) > step:
            keys.pop()
        for key in keys:
            scan = self._pending.pop(key)
            if scan.t < oldest:
                self.dropped["too_late"] += 1
            else:
                self._taken[key] = None
                scans.append(scan)
        while self._taken and next(iter(self._taken))[0] < oldest:
            del self._taken[next(iter(self._taken))]
        return scans

    def _check_stamp(self, t: float, now: float) -> None:
        if reason := stray_reason(t, now - self._slack, now + self._slack):
            raise _Dropped(reason)

    def _detections_of(self, scan: Scan) -> tuple[tuple[str, ...], tuple[str, ...], Array]:
        """The quantities that the scan fills, in the sensor's own order; its labels and values."""
        values, wanted = scan.values, self._sensor.quantities
        if not len(values):
            return wanted, (), np.empty((0, len(wanted)))
        labels = tuple(scan.labels) if scan.labels and any(scan.labels) else ()
        if values.shape[1:] != (len(scan.quantities),) or len(labels) not in (0, len(values)):
            raise _Dropped("bad_shape")
        if len(values) > MAX_DETECTIONS:
            raise _Dropped("too_many_detections")
        for label in labels:
            if not (isinstance(label, str) and len(label) <= MAX_LABEL and label.isprintable()):
                raise _Dropped("bad_label")
        if scan.quantities != wanted:
            columns = dict(zip(scan.quantities, values.T, strict=True))
            absent = np.full(len(values), np.nan)
            values = np.array([columns.get(name, absent) for name in wanted]).T
        if sum(map(abs, values.ravel().tolist())) < MAX_MAGNITUDE:  # The usual case, quickly.
            return wanted, labels, values
        # Detections are compared on the same quantities: those of the fullest one.
        finite = np.abs(values) < MAX_MAGNITUDE
        filled = finite[finite.sum(axis=1).argmax()]
        if not filled.any():
            raise _Dropped("bad_value")
        whole = finite[:, filled].min(axis=1)
        return (
            tuple(itertools.compress(wanted, filled)),
            tuple(itertools.compress(labels, whole)),
            values[whole][:, filled],
        )

    def _reference_of(self, scan: Scan, quantities: tuple[str, ...]) -> str:
        if DIFFERENCE not in quantities or not self._sensor.needs_reference:
            return ""
        if reference := self._network.reference_of(scan):
            return reference
        if len(scan.values):
            raise _Dropped("no_reference")
        return scan.sensor  # An empty scan needs none.

    def _std_of(self, scan: Scan, quantities: tuple[str, ...]) -> Array:
        given = {}
        if scan.noise_std is not None and len(scan.values):
            if np.shape(scan.noise_std) != (len(scan.quantities),):
                raise _Dropped("bad_shape")
            # Drivers say "unknown" with 0, NaN or a huge number.
            pairs = zip(scan.quantities, map(float, scan.noise_std), strict=True)
            given = {name: std for name, std in pairs if std < MAX_MAGNITUDE}
        if not given and len(quantities) == len(self.std):
            return self.std
        declared = self._sensor.noise_std
        return np.array([max(declared[name], given.get(name, 0.0)) for name in quantities])

    def _pose_of(self, scan: Scan) -> Array:
        if scan.position is None and self._sensor.position is None and not self._sensor.built:
            raise _Dropped("no_pose")
        if scan.position is None and scan.rotation is None and scan.velocity is None:
            return self._sensor.pose
        pose = self._sensor.pose.copy()
        for rows, given in ((0, scan.position), (slice(1, 4), scan.rotation), (4, scan.velocity)):
            if given is not None:
                if np.shape(given) != pose[rows].shape:
                    raise _Dropped("bad_pose")
                pose[rows] = given
        if not np.abs(pose).max() < MAX_MAGNITUDE:
            raise _Dropped("bad_pose")
        if np.abs(pose[1:4] @ pose[1:4].T - np.eye(3)).max() > 1e-3:
            raise _Dropped("bad_pose")
        return pose
