"""Reads each sensor's rows from a table of measurements, a span of time after another."""

import dataclasses
import itertools
import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.io.names import listed, quoted
from kmef_ros.io.spill import Spool
from kmef_ros.io.units import QUANTITY_UNITS
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.recordings.span import Span, Stamps
from kmef_ros.recordings.tables.arrivals import Arrivals, Differences
from kmef_ros.recordings.tables.blocks import numbered
from kmef_ros.recordings.tables.cells import loosely
from kmef_ros.recordings.tables.clocks import check_ranges_are_no_times
from kmef_ros.recordings.tables.conventions import Rows, with_known_poses, with_our_bearings
from kmef_ros.recordings.tables.details import DETAIL_UNITS, Details
from kmef_ros.recordings.tables.inputs import limited_columns
from kmef_ros.recordings.tables.owners import Owners, Share
from kmef_ros.recordings.tables.points import has_points, read_points
from kmef_ros.recordings.tables.pose_columns import read_covariances, read_pose_columns
from kmef_ros.recordings.tables.references import References
from kmef_ros.recordings.tables.sensor_names import SensorNames
from kmef_ros.recordings.tables.table import Table

_log = logging.getLogger(__name__)


class SensorRows:
    """After `read`, it gives each sensor's name and rows for one span of time after another.

    The rows are in our conventions, and the `index` of each is its line in the file.
    """

    def __init__(
        self,
        table: Table,
        file: NetworkFile,
        settings: MeasurementSettings,
        names: SensorNames,
        skip_unknown: bool,
    ) -> None:
        self._table, self._network, self._settings = table, file.network, settings
        self._owners = owners = Owners(table, names, settings, skip_unknown)
        self._sensors = {name: file.network.sensors[name] for name in owners.columns}
        as_input = settings.as_input is not False
        self.inputs = {
            name: file.inputs.get(name, ()) if as_input else () for name in self._sensors
        }
        self.pointed = {
            name
            for name, x in self._sensors.items()
            if has_points(table, x, owners.columns[name], owners.is_wide)
        }
        self.details: dict[str, set[str]] = {name: set() for name in self._sensors}  # not empty
        self._limited = {name: limited_columns(own) for name, own in self.inputs.items()}
        wanted = [x for x in DETAIL_UNITS if x not in names.quantities and not owners.is_wide]
        self._details = Details(wanted, set().union(*self._limited.values()))
        self._references = References(file.network, names, skip_unknown)
        self._measured = defaultdict[str, set[str]](set)  # the quantities that each sensor has had
        self._counts, self._unplaced = Counter[str](), Counter[str]()
        self._first_unplaced: dict[str, int] = {}  # lines
        self._spans = Spool[list[tuple[str, Rows]]]()

    def read(self) -> None:
        """Any row that is wrong is refused here."""
        table, speed = self._table, self._settings.speed
        arrivals = Arrivals(table, self._owners, self._network, speed) if speed else None
        times = Spool(arrivals.times() if arrivals else table.times_of_parts(strays=True))
        parts = table.parts_by_time(times, self._check_times(times))
        with_pings = (
            arrivals.added(parts, self._labels) if arrivals else ((*x, None) for x in parts)
        )
        for number, (part, t, differences) in enumerate(with_pings):
            shares = self._owners.shares(part)
            if not number:
                check_ranges_are_no_times(part, t, shares, self._network)
            self._spans.append(list(self._rows_in(part, t, shares, differences)))
        for name in self._sensors:
            self.details[name] -= self._details.left_out
            self._warn_of_losses(name)

    def __iter__(self) -> Iterator[tuple[str, Rows]]:
        for name, rows in itertools.chain.from_iterable(self._spans):
            details = {key: each for key, each in rows.details.items() if key in self.details[name]}
            yield name, dataclasses.replace(rows, details=details)

    def warn_of_absent_columns(self) -> None:
        rest = (x for x in self._network.sensors.items() if x[0] not in self._sensors)
        if self._owners.is_wide and (absent := [name for name, x in rest if name != x.reference]):
            _log.warning("%s: no column is that of %s", self._table.place(None), listed(absent))

    def _check_times(self, times: Spool[Array]) -> Span:
        """Gives the span of those that are no strays."""
        table, period = self._table, self._network.period
        stamps = Stamps(lambda line: f"{table.path}:{line}")
        numbers: dict[str, int] = {}
        coded: set[str] = set()
        for part, t in zip(table.parts(), times, strict=True):
            source = np.full(len(t), -1)
            for index, rows in enumerate(self._owners.rows(part).values()):
                source[rows] = index
            rows = np.flatnonzero(source >= 0)
            if "target" in table and not self._settings.target:
                labels = part.labels("target")
                for label in sorted(self._codes_in(labels) - coded):
                    coded.add(label)
                    problem = f"the target {quoted(label)} is under `missing`, so it is no label"
                    _log.warning("%s: %s", part.place(labels.index(label)), problem)
                # A file may list one target after the other.
                source += MAX_SENSORS * numbered(["" if x in coded else x for x in labels], numbers)
            stamps.add(t[rows], source[rows], part.block.lines[rows])
        span = stamps.drop_strays(period)
        stamps.warn_of_restart(
            "choose one with `measurements: {lines: [FIRST, LAST]}` in the network file"
        )
        stamps.check_span(period)
        return span

    def _codes_in(self, labels: Iterable[str]) -> set[str]:
        """A number of `missing` is no label, except for 0, with which many count their tags."""
        codes = {each for each in self._settings.missing if each}
        return {each for each in set(labels) if loosely(each) in codes}

    def _labels(self, part: Table) -> Array | None:
        if (only := self._settings.target) or "target" not in part:
            return np.full(len(part), only, object) if only else None
        labels = np.array(part.labels("target"), object)
        for code in self._codes_in(labels):
            labels[labels == code] = ""
        return labels

    def _rows_in(
        self, part: Table, t: Array, shares: Mapping[str, Share], differences: Differences | None
    ) -> Iterator[tuple[str, Rows]]:
        settings, origin, lines = self._settings, self._network.origin, part.block.lines
        labels = self._labels(part)
        poses = read_pose_columns(part, settings.headings, origin, self._owners.rows)
        references = self._references.of(part, differences.references if differences else None)
        details = self._details.of(part)
        common = read_points(part) if self.pointed else {}
        by_row = labels, poses, references, read_covariances(part), _read_max_doppler(part)
        for name, share in shares.items():
            sensor, own = self._sensors[name], share.rows
            ready = {}
            if differences and sensor.needs_reference:
                ready[DIFFERENCE] = differences.values[name]
            values = self._values_of(part, name, share, common, ready)
            is_empty = np.asarray(np.isnan(values).all(axis=1))
            further = dict(details)
            if not share.is_wide:  # A row with only what the sensor does not measure saw something.
                others = QUANTITY_UNITS.keys() - set(sensor.quantities)
                is_empty[is_empty] = part.are_blank(own[is_empty], others)
                further |= _columns_of(part, self._limited[name] & others - {"bearing"}, common)
            further = {key: column[own] for key, column in further.items()}
            self.details[name] |= _filled(further)
            extras = (None if each is None else each[own] for each in by_row)
            rows = Rows(lines[own], t[own], values, is_empty, *extras, details=further)  # type: ignore[arg-type, misc]
            rows = self._references.checked(part, rows, name)
            rows = self._placed(
                name, rows[~rows.is_empty] if share.is_wide or settings.target else rows
            )
            if len(rows.t):
                yield name, with_our_bearings(rows, sensor, settings, origin, name in self.pointed)

    def _values_of(
        self,
        part: Table,
        name: str,
        share: Share,
        common: dict[str, Array],
        ready: Mapping[str, Array],
    ) -> Array:
        """(rows, quantities). `common` keeps the columns that other sensors may want too, and those
        that are `ready` were worked out from others."""
        sensor, columns = self._sensors[name], []
        for quantity in sensor.quantities:
            if quantity in ready:
                column = ready[quantity]
            elif quantity in share.columns:
                column = part.numbers(quantity, share.columns[quantity], missing=True)
            elif share.is_wide:
                column = np.full(len(part), np.nan)
            else:
                if quantity not in common or name not in self.pointed:
                    reason = f", which sensor {quoted(name)} has in its noise_std"
                    part.titles.require(quantity, reason)
                if quantity not in common:
                    common[quantity] = part.numbers(quantity, missing=True)
                column = common[quantity]
            columns.append(column[share.rows])
            if not np.isnan(columns[-1]).all():
                self._measured[name].add(quantity)
        is_placed = "sensor_x" in part or "sensor_latitude" in part
        if sensor.position is None and sensor.built is None and not is_placed:
            raise part.error(
                None,
                f"sensor {quoted(name)} has no `position`; set that in the network file or, if it "
                "moves, add the columns sensor_x and sensor_y",
            )
        return np.column_stack(columns)

    def _placed(self, name: str, rows: Rows) -> Rows:
        """Gives those whose pose is known, and counts the others."""
        by_compass = self._settings.bearings == "compass" and name not in self.pointed
        kept = with_known_poses(rows, self._sensors[name], by_compass)
        self._counts[name] += len(rows.t)
        if len(kept.t) < len(rows.t):
            self._unplaced[name] += len(rows.t) - len(kept.t)
            first = int(np.setdiff1d(rows.index, kept.index)[0])
            self._first_unplaced[name] = min(self._first_unplaced.get(name, first), first)
        return kept

    def _warn_of_losses(self, name: str) -> None:
        path = self._table.path
        for quantity in self._sensors[name].quantities:
            if quantity not in self._measured[name] and not self._settings.target:
                _log.warning(
                    "%s: sensor %s never has a %s, though it is in its noise_std",
                    *(path, quoted(name), quantity),
                )
        self._references.warn_of_skipped(path, name)
        if lost := self._unplaced[name]:
            line, count = self._first_unplaced[name], self._counts[name]
            cause = f"the pose of sensor {quoted(name)} is `missing` or impossible"
            if lost == count:
                cure = "if the network file has that part of it, list its column under `ignore`"
                raise self._table.error_at(line, f"{cause} in every row; {cure}")
            _log.warning("%s:%d: %s; dropped %d of its %d rows", path, line, cause, lost, count)


def _columns_of(table: Table, names: Iterable[str], common: dict[str, Array]) -> dict[str, Array]:
    """Those that the table has, or that its points give."""
    for name in names:
        if name in table and name not in common:
            common[name] = table.numbers(name, missing=True)
    return {name: common[name] for name in sorted(names) if name in common}


def _filled(columns: Mapping[str, Array]) -> set[str]:
    """Those that have anything in them."""
    return {
        name
        for name, cells in columns.items()
        if (any(cells) if cells.dtype == object else not np.isnan(cells).all())
    }


def _read_max_doppler(table: Table) -> Array | None:
    if "max_doppler" not in table:
        return None
    values = table.numbers("max_doppler", missing=True)
    return np.where(values < MAX_MAGNITUDE, values, np.nan)
