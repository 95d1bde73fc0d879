"""Groups each sensor's rows of a table into scans."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import CLASS
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.io.names import quoted
from kmef_ros.limits import MAX_DETECTIONS, MAX_POINTS
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.recordings.sorting import made_of
from kmef_ros.recordings.tables.conventions import Rows, corrected
from kmef_ros.recordings.tables.pose_columns import path_of, poses_of
from kmef_ros.recordings.tables.references import by_reference
from kmef_ros.recordings.tables.returns import TableDetector, needs_detector, within_own_limits
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.network import Network

# Scans that need no detector go through one only to have their Doppler checked, which is slower
# than reading them. So only the first are: this many of a table, or at least so many of a sensor.
_CHECKED, _LEAST_CHECKED = 400, 100
_APART = 0.25  # s between them, in which a change of range shows

_Key = tuple[str, str | None]  # of a series of scans: the sensor and the reference


@dataclasses.dataclass
class _Series:
    """What a series of scans carries from one span of time to the next."""

    detector: TableDetector
    unchecked: int  # how many more are to have their Doppler checked
    last_checked: float = -np.inf


class Scans:
    """`rows` has each sensor's name and rows for one span of time after another, and can be gone
    through twice. `inputs` has what holds of each sensor's input."""

    def __init__(
        self,
        table: Table,
        network: Network,
        rows: Iterable[tuple[str, Rows]],
        inputs: Mapping[str, InputSettings],
    ) -> None:
        self._table, self._network, self._rows, self._inputs = table, network, rows, inputs
        self._checked = max(_CHECKED // len(inputs), _LEAST_CHECKED)
        self._series: dict[_Key, _Series] = {}
        self._paths = self._paths_without_velocity()

    def __iter__(self) -> Iterator[list[Scan]]:
        for key, rows, settings in self._each():
            yield self._detected(key, rows, self._grouped(key, rows, settings), settings)
        for series in self._series.values():
            series.detector.warn(self._table.path)

    def _each(self) -> Iterator[tuple[_Key, Rows, InputSettings]]:
        for name, rows in self._rows:
            sensor, held = self._network.sensors[name], self._inputs[name]
            rows, settings = within_own_limits(corrected(rows, sensor, held), sensor, held)
            if not needs_detector(settings):  # The other columns were there only for the limits.
                kept = {
                    key: each for key, each in rows.details.items() if key in (CLASS, *FEATURES)
                }
                rows = dataclasses.replace(rows, details=kept)
            yield from (((name, each), own, settings) for each, own in by_reference(rows))

    def _paths_without_velocity(self) -> dict[_Key, Array]:
        """A range rate is relative, so a moving sensor's own velocity cannot be left at rest.

        Each series that needs one worked out gets its first and last place in each span of time.
        """
        sensors, stated = self._network.sensors, set[_Key]()
        ends = defaultdict[_Key, list[Array]](list)
        wanted = {name for name in self._inputs if "range_rate" in sensors[name].quantities}
        for key, rows, _ in self._each() if wanted else ():
            if key[0] in wanted and rows.poses is not None:
                rows = rows[np.argsort(rows.t, kind="stable")]
                stamps, starts = np.unique(rows.t, return_index=True)
                cells = np.fmax.reduceat(np.asarray(rows.poses), starts)
                path = path_of(sensors[key[0]], stamps, cells)
                ends[key] += [path[:1].copy(), path[-1:].copy()]
                stated |= set() if np.isnan(cells[:, 6:]).all() else {key}
        return {key: np.concatenate(own) for key, own in ends.items() if key not in stated}

    def _grouped(self, key: _Key, rows: Rows, settings: InputSettings) -> list[Scan]:
        name, reference = key
        sensor = self._network.sensors[name]
        keys = [*rows.details.values(), *rows.values.T[::-1]]
        keys += [] if rows.labels is None else [rows.labels]
        ranks = [np.unique(k, return_inverse=True)[1] if k.dtype == object else k for k in keys]
        rows = rows[np.lexsort((*ranks, rows.t))]
        stamps, starts, counts = np.unique(rows.t, return_index=True, return_counts=True)
        ends = np.cumsum(~rows.is_empty)[starts + counts - 1]
        counts = np.diff(ends, prepend=0)
        if counts.max() > (most := MAX_POINTS if needs_detector(settings) else MAX_DETECTIONS):
            raise self._table.error_at(
                int(rows.index[starts[counts.argmax()]]),
                f"sensor {quoted(name)} has {counts.max():,} rows at this time, over the limit of "
                f"{most:,} detections in a scan; check that the times keep all their digits, or "
                "join raw returns with `input.cluster`",
            )
        values = rows.values[~rows.is_empty]
        ends = ends.tolist()
        spans = list(map(slice, [0, *ends], ends))
        fields = self._further_fields(rows, starts, spans, settings.max_doppler)
        if rows.poses is not None:
            # A scan's pose may be on any of its rows. fmax skips empty cells, whatever their order.
            cells = np.fmax.reduceat(rows.poses, starts)
            poses = zip(*poses_of(sensor, stamps, cells, self._paths.get(key)), strict=True)
            fields.update(zip(("position", "rotation", "velocity"), poses, strict=True))
        return made_of(
            stamps.tolist(),
            sensor=itertools.repeat(name),
            quantities=itertools.repeat(sensor.quantities),
            values=map(values.__getitem__, spans),
            reference=itertools.repeat(reference),
            **fields,
        )

    def _further_fields(
        self, rows: Rows, starts: Array, spans: list[slice], max_doppler: float | None
    ) -> dict[str, Iterable[Any]]:
        """Each scan's labels, classes, features, pose covariance and `max_doppler`."""
        columns = {name: column[~rows.is_empty] for name, column in rows.details.items()}
        fields: dict[str, Iterable[Any]] = {"max_doppler": itertools.repeat(max_doppler)}
        if rows.labels is not None:
            fields["labels"] = _names_in(rows.labels[~rows.is_empty].tolist(), spans)
        if CLASS in columns:
            fields["classes"] = _names_in(columns.pop(CLASS).tolist(), spans)
        if columns:
            fields["features"] = ({name: x[span] for name, x in columns.items()} for span in spans)
        if rows.covariances is not None:
            stated = np.fmax.reduceat(rows.covariances, starts)
            fields["pose_covariance"] = (
                None if np.isnan(x).all() else np.nan_to_num(x) for x in stated
            )
        if rows.max_doppler is not None and max_doppler is None:
            limits = np.fmax.reduceat(rows.max_doppler, starts).tolist()
            fields["max_doppler"] = (limit if limit > 0 else None for limit in limits)
        return fields

    def _detected(
        self, key: _Key, rows: Rows, scans: list[Scan], settings: InputSettings
    ) -> list[Scan]:
        name, is_changed = key[0], needs_detector(settings)
        if not is_changed and "range_rate" not in self._network.sensors[name].quantities:
            return scans
        if key not in self._series:
            if stated := next((scan.max_doppler for scan in scans if scan.max_doppler), None):
                settings = dataclasses.replace(settings, max_doppler=stated)
            self._series[key] = _Series(TableDetector(settings, self._network, name), self._checked)
        series = self._series[key]
        detected = [
            series.detector.detect(x) for x in (scans if is_changed else _spaced(scans, series))
        ]
        for scan in detected:
            if len(scan.values) > MAX_DETECTIONS:
                raise self._table.error_at(
                    int(rows.index[rows.t == scan.t].min()),
                    f"sensor {quoted(name)} has {len(scan.values):,} detections at this time, over "
                    f"the limit of {MAX_DETECTIONS:,}; check that the times keep all their digits, "
                    "or keep fewer with `input.cluster`, `min` and `max`",
                )
        return detected if is_changed else scans


def _names_in(names: list[str], spans: list[slice]) -> Iterator[tuple[str, ...] | None]:
    return (tuple(names[span]) if any(names[span]) else None for span in spans)


def _spaced(scans: Iterable[Scan], series: _Series) -> Iterator[Scan]:
    for scan in scans:
        if series.unchecked and scan.t >= series.last_checked + _APART and len(scan.values):
            series.unchecked, series.last_checked = series.unchecked - 1, scan.t
            yield scan
