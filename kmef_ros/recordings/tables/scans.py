"""Groups a sensor's rows of a table into scans."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import CLASS
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.io.names import quoted
from kmef_ros.limits import MAX_DETECTIONS, MAX_MAGNITUDE, MAX_POINTS
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.recordings.tables.conventions import Rows
from kmef_ros.recordings.tables.pose_columns import Pose, poses_of, read_covariances
from kmef_ros.recordings.tables.references import by_reference
from kmef_ros.recordings.tables.returns import TableDetector, needs_detector, within_own_limits
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.network import Network

# Scans that need no detector go through one only to have their Doppler checked, which is slower
# than reading them. So only the first are: this many of a table, or at least so many of a sensor.
_CHECKED, _LEAST_CHECKED = 400, 100
_APART = 0.25  # s between them, in which a change of range shows


class Scans:
    """`sensors` is how many of the network's the table has."""

    def __init__(self, table: Table, network: Network, sensors: int) -> None:
        self._table, self._network = table, network
        self._checked = max(_CHECKED // sensors, _LEAST_CHECKED)
        self._covariances = read_covariances(table)
        self._max_doppler = _read_max_doppler(table)

    def of(self, name: str, rows: Rows, settings: InputSettings) -> list[Scan]:
        """That sensor's, with what holds of its input's `settings`."""
        rows, settings = within_own_limits(rows, self._network.sensors[name], settings)
        if not needs_detector(settings):  # The other columns were there only for the limits.
            kept = {key: each for key, each in rows.details.items() if key in (CLASS, *FEATURES)}
            rows = dataclasses.replace(rows, details=kept)
        scans: list[Scan] = []
        for reference, part in by_reference(rows):
            grouped = self._grouped(name, part, reference, settings)
            scans += self._detected(name, part, grouped, settings)
        return scans

    def _grouped(
        self, name: str, rows: Rows, reference: str | None, settings: InputSettings
    ) -> list[Scan]:
        sensor = self._network.sensors[name]
        keys = [*rows.details.values(), *rows.values.T[::-1]]
        keys += [] if rows.labels is None else [rows.labels]
        ranks = [np.unique(k, return_inverse=True)[1] if k.dtype == object else k for k in keys]
        rows = rows[np.lexsort((*ranks, rows.t))]
        stamps, starts, counts = np.unique(rows.t, return_index=True, return_counts=True)
        ends = np.cumsum(~rows.is_empty)[starts + counts - 1]
        counts = np.diff(ends, prepend=0)
        if counts.max() > (most := MAX_POINTS if needs_detector(settings) else MAX_DETECTIONS):
            raise self._table.error(
                int(rows.index[starts[counts.argmax()]]),
                f"sensor {quoted(name)} has {counts.max():,} rows at this time, over the limit of "
                f"{most:,} detections in a scan; check that the times keep all their digits, or "
                "join raw returns with `input.cluster`",
            )
        values = rows.values[~rows.is_empty]
        ends = ends.tolist()
        named = [] if rows.labels is None else rows.labels[~rows.is_empty].tolist()
        poses: Iterable[Pose] = itertools.repeat((None, None, None))
        if rows.poses is not None:
            # A scan's pose may be on any of its rows. fmax skips empty cells, whatever their order.
            poses = poses_of(sensor, stamps, np.fmax.reduceat(rows.poses, starts))
        rest = self._rest_of(rows, starts, ends, settings.max_doppler)
        scans, quantities = [], sensor.quantities
        for t, start, end, pose, more in zip(stamps.tolist(), [0, *ends], ends, poses, rest):  # noqa: B905
            tags = tuple(named[start:end]) if named and any(named[start:end]) else None
            found = values[start:end]
            scans.append(Scan(t, name, quantities, found, *pose, None, tags, reference, *more))
        return scans

    def _rest_of(
        self, rows: Rows, starts: Array, ends: list[int], max_doppler: float | None
    ) -> Iterable[tuple[Any, ...]]:
        """Each scan's classes, features, pose covariance and `max_doppler`."""
        if not rows.details and self._covariances is None and self._max_doppler is None:
            return itertools.repeat((None, None, None, max_doppler))
        columns = {name: column[~rows.is_empty] for name, column in rows.details.items()}
        spans = list(itertools.starmap(slice, itertools.pairwise([0, *ends])))
        parts: list[Iterable[Any]] = [*[itertools.repeat(None)] * 3, itertools.repeat(max_doppler)]
        if CLASS in columns:
            names = columns.pop(CLASS).tolist()
            parts[0] = (tuple(names[span]) if any(names[span]) else None for span in spans)
        if columns:
            parts[1] = ({name: column[span] for name, column in columns.items()} for span in spans)
        if self._covariances is not None:
            stated = np.fmax.reduceat(self._covariances[rows.index], starts)
            parts[2] = (None if np.isnan(each).all() else np.nan_to_num(each) for each in stated)
        if self._max_doppler is not None and max_doppler is None:
            limits = np.fmax.reduceat(self._max_doppler[rows.index], starts).tolist()
            parts[3] = (limit if limit > 0 else None for limit in limits)
        return zip(*parts, strict=False)

    def _detected(
        self, name: str, rows: Rows, scans: list[Scan], settings: InputSettings
    ) -> list[Scan]:
        is_changed = needs_detector(settings)
        if not is_changed and "range_rate" not in self._network.sensors[name].quantities:
            return scans
        if stated := next((scan.max_doppler for scan in scans if scan.max_doppler), None):
            settings = dataclasses.replace(settings, max_doppler=stated)
        detector = TableDetector(settings, self._network, name)
        taken = scans if is_changed else itertools.islice(_spaced(scans), self._checked)
        detected = [detector.detect(each) for each in taken]
        detector.warn(self._table.path)
        for scan in detected:
            if len(scan.values) > MAX_DETECTIONS:
                raise self._table.error(
                    int(rows.index[rows.t == scan.t].min()),
                    f"sensor {quoted(name)} has {len(scan.values):,} detections at this time, over "
                    f"the limit of {MAX_DETECTIONS:,}; check that the times keep all their digits, "
                    "or keep fewer with `input.cluster`, `min` and `max`",
                )
        return detected if is_changed else scans


def _spaced(scans: Iterable[Scan]) -> Iterator[Scan]:
    last = -np.inf
    for scan in scans:
        if scan.t >= last + _APART and len(scan.values):
            last = scan.t
            yield scan


def _read_max_doppler(table: Table) -> Array | None:
    if "max_doppler" not in table:
        return None
    values = table.numbers("max_doppler", missing=True)
    return np.where(values < MAX_MAGNITUDE, values, np.nan)
