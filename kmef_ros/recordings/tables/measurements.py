"""The measurement table: a row for each detection, or for each time with a column each."""

import contextlib
import dataclasses
import fnmatch
import gc
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.io.names import listed, quoted, to_cell
from kmef_ros.io.output import write_csv
from kmef_ros.io.units import MOST_RADIANS, QUANTITY_UNITS
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.recordings.span import check_span, warn_of_restart, without_strays
from kmef_ros.recordings.tables.arrivals import (
    ARRIVAL_UNITS,
    check_ranges_are_no_times,
    read_arrivals,
)
from kmef_ros.recordings.tables.cells import loosely
from kmef_ros.recordings.tables.conventions import (
    Rows,
    corrected,
    with_known_poses,
    with_our_bearings,
)
from kmef_ros.recordings.tables.details import DETAIL_UNITS, detail_cells, read_details
from kmef_ros.recordings.tables.header import Header
from kmef_ros.recordings.tables.inputs import for_table, limited_columns, warn_of_inputs
from kmef_ros.recordings.tables.owners import Share, guess_titles, shares_of
from kmef_ros.recordings.tables.points import (
    POINT_UNITS,
    check_is_no_truth,
    has_points,
    read_points,
)
from kmef_ros.recordings.tables.pose_columns import (
    COVARIANCE_UNITS,
    PLACE_UNITS,
    POSE_UNITS,
    pose_cells,
    read_pose_columns,
)
from kmef_ros.recordings.tables.references import References
from kmef_ros.recordings.tables.scans import Scans
from kmef_ros.recordings.tables.sensor_names import SensorNames
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor

_log = logging.getLogger(__name__)

MEASUREMENT_UNITS = {
    "sensor": "",
    "target": "",
    "reference": "",
    **QUANTITY_UNITS,
    **POSE_UNITS,
    **PLACE_UNITS,
}
_LAST_UNITS = {**DETAIL_UNITS, **COVARIANCE_UNITS, "max_doppler": "m/s"}  # in the order written


def open_measurements(
    path: str | Path, settings: MeasurementSettings | None = None, names: SensorNames | None = None
) -> Table:
    """The file's columns, with those of any custom quantities of those sensors."""
    known = names or SensorNames({}, {})
    units = MEASUREMENT_UNITS | (ARRIVAL_UNITS if settings and settings.speed else {})
    for quantity, is_angle in known.quantities.items():
        units.setdefault(quantity, "rad" * is_angle)
    further = {**POINT_UNITS, **_LAST_UNITS}
    # A sensor, or a quantity of a user's own model, keeps a title such as x or score.
    taken = {*units, *Header(further).match(list(known.words))}
    return Table(
        path,
        units | {name: unit for name, unit in further.items() if name not in taken},
        (),
        known.words,
        marks=[*units, *POINT_UNITS],
        optional=further.keys() - taken,
        settings=settings,
        section="measurements",
        guess=lambda rows: guess_titles(rows, Path(path).stem, known),
    )


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Searching a growing heap of scans for cycles would take a third of the reading time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_measurements(
    path: str | Path, network: Network | NetworkFile, *, skip_unknown: bool = False
) -> list[Scan]:
    """The file's scans in time order, which does not depend on the order of its rows.

    Rows of a sensor that the network lacks are an error, unless `skip_unknown` is set.
    """
    file = network if isinstance(network, NetworkFile) else NetworkFile(Path(), network)
    return table_reader(file, skip_unknown)(Path(path), False)


def table_reader(file: NetworkFile, skip_unknown: bool) -> Callable[[Path, bool], list[Scan]]:
    """`read_measurements` for any number of files, each with whether it was found in a folder."""
    names: dict[int, SensorNames] = {}

    def read(path: Path, is_in_folder: bool) -> list[Scan]:
        scans = []
        for settings in _sections_for(path, file):
            key = id(settings.sensors) if settings.sensors else 0
            if key not in names:
                names[key] = SensorNames(file.network.sensors, settings.sensors)
            scans += _read(path, file, settings, names[key], skip_unknown, is_in_folder)
        scans.sort(key=lambda scan: scan.t)
        return scans

    return read


@_collector_paused()
def _read(
    path: Path,
    file: NetworkFile,
    settings: MeasurementSettings,
    names: SensorNames,
    skip_unknown: bool,
    is_in_folder: bool,
) -> list[Scan]:
    network, table = file.network, open_measurements(path, settings, names)
    shares = shares_of(table, names, settings, skip_unknown)
    pointed = {name for name in shares if has_points(table, network.sensors[name], shares[name])}
    if pointed and is_in_folder:
        check_is_no_truth(table, min(pointed))
    labels = _labels_of(table, settings.target)
    arrivals = settings.speed and read_arrivals(table, shares, labels, network, settings.speed)
    t = arrivals.t if arrivals else table.times(strays=True)
    check_ranges_are_no_times(table, t, shares)
    is_kept = _check_times(table, t, shares, labels, network.period)
    poses = read_pose_columns(
        table, settings.headings, network.origin, [each.rows for each in shares.values()]
    )
    firsts = arrivals.references if arrivals else None
    references = References(table, network, names, skip_unknown, firsts)
    inputs = {name: file.inputs.get(name, ()) for name in shares if settings.as_input is not False}
    limited = {name: limited_columns(inputs.get(name, ())) for name in shares}
    details = {}
    if not any(share.is_wide for share in shares.values()):
        wanted = [name for name in DETAIL_UNITS if name not in names.quantities]
        details = read_details(table, wanted, set().union(*limited.values()))
    columns = read_points(table) if pointed else {}
    maker, scans, given = Scans(table, network, len(shares)), [], {}
    for name, share in shares.items():
        sensor, own = network.sensors[name], share.rows[is_kept[share.rows]]
        ready = {DIFFERENCE: arrivals.values[name]} if arrivals and sensor.needs_reference else {}
        values = _values_of(table, name, sensor, share._replace(rows=own), columns, ready)
        is_empty = np.asarray(np.isnan(values).all(axis=1))
        further = dict(details)
        if not share.is_wide:  # A row with only what the sensor does not measure saw something.
            others = QUANTITY_UNITS.keys() - set(sensor.quantities)
            is_empty[is_empty] = table.are_blank(own[is_empty], others)
            further |= _columns_of(table, limited[name] & others - {"bearing"}, columns)
        extras = [None if each is None else each[own] for each in (labels, poses)]
        rows = Rows(
            own, t[own], values, is_empty, extras[0], extras[1], None, _filled(further, own)
        )
        rows = references.added(rows, name)
        rows = rows[~rows.is_empty] if share.is_wide or settings.target else rows
        by_compass = settings.bearings == "compass" and name not in pointed
        rows = _placed(table, name, rows, with_known_poses(rows, sensor, by_compass))
        rows = with_our_bearings(rows, sensor, settings, network.origin, name in pointed)
        given[name] = {*sensor.quantities, *rows.details}
        held = for_table(inputs.get(name, ()), given[name])
        scans += maker.of(name, corrected(rows, sensor, held), held)
    if not scans:
        raise table.error(None, "every reading is empty or `missing`")
    table.warn_of_unused()
    if settings.as_input is None:
        warn_of_inputs(path, given, file)
    if any(share.is_wide for share in shares.values()):
        rest = ((name, each) for name, each in network.sensors.items() if name not in shares)
        if absent := [name for name, each in rest if name != each.reference]:
            _log.warning("%s: no column is that of %s", table.place(None), listed(absent))
    return scans


def write_measurements(path: str | Path, scans: Iterable[Scan]) -> None:
    """Write what `read_measurements` reads. A scan with no detection is a row with no values."""
    rows, quantities = [], set[str]()
    for scan in scans:
        quantities.update(scan.quantities)
        shared = {"t": float(scan.t), "sensor": to_cell(scan.sensor), **pose_cells(scan)}
        if scan.reference:
            shared["reference"] = to_cell(scan.reference)
        if scan.max_doppler:
            shared["max_doppler"] = float(scan.max_doppler)
        detections = scan.values.tolist() or [[np.nan] * len(scan.quantities)]
        each = itertools.zip_longest(detections, scan.labels or (), detail_cells(scan))
        for detection, label, details in each:
            row = shared | (details or {}) | dict(zip(scan.quantities, detection, strict=True))
            rows.append(row | {"target": to_cell(label)} if label else row)
    used = dict.fromkeys(name for row in rows for name in row)
    names = list(dict.fromkeys(["t", "sensor", *(q for q in QUANTITY_UNITS if q in used)]))
    last = ["reference", *POSE_UNITS, "target", *(n for n in _LAST_UNITS if n not in quantities)]
    names += [name for name in used if name not in names and name not in last]
    names += [name for name in last if name in used]
    header = [_title(name, (row.get(name, 0.0) for row in rows)) for name in names]
    write_csv(path, header, ([row.get(name, "") for name in names] for row in rows))


def _title(name: str, cells: Iterable) -> str:
    """States the unit of angles that a reader would otherwise take for degrees."""
    is_angle = (QUANTITY_UNITS.get(name) or FEATURES.get(name)) == "rad"
    most = np.pi if name == "elevation" else MOST_RADIANS
    return f"{name}_rad" if is_angle and any(abs(cell) > most for cell in cells) else name


def _sections_for(path: Path, file: NetworkFile) -> list[MeasurementSettings]:
    """The first that fits its name or, if that has a `target`, the first for each target."""
    name = path.name.casefold()
    fitting = [each for each in file.measurements if fnmatch.fnmatch(name, each.files.casefold())]
    if file.measurements and not fitting:
        _log.warning("%s: no `files` under `measurements` fits its name, so none applies", path)
    if not fitting or not fitting[0].target:
        return fitting[:1] or [MeasurementSettings()]
    sections = [*{each.target: each for each in reversed(fitting) if each.target}.values()][::-1]
    read = [title for each in sections for title in _titles_in(each)]
    return [
        dataclasses.replace(each, ignore=(*each.ignore, *set(read) - set(_titles_in(each))))
        for each in sections
    ]


def _titles_in(settings: MeasurementSettings) -> list[str]:
    own = (each for each in settings.sensors.values() if not isinstance(each, str))
    return [title for columns in (settings.columns, *own) for title in columns.values()]


def _check_times(
    table: Table, t: Array, shares: Mapping[str, Share], labels: Array | None, period: float
) -> Array:
    """For each row, whether it is some sensor's and its time is no stray."""
    source = np.full(len(t), -1)
    for index, share in enumerate(shares.values()):
        source[share.rows] = index
    rows = np.flatnonzero(source >= 0)
    rows = rows[without_strays(t[rows], period, lambda index: table.place(int(rows[index])))]
    if labels is not None:  # A file may list one target after the other.
        source = source * len(t) + np.unique(labels, return_inverse=True)[1]
    cure = "choose one with `measurements: {lines: [FIRST, LAST]}` in the network file"
    warn_of_restart(t[rows], source[rows], lambda index: table.place(int(rows[index])), cure)
    rows = rows[np.argsort(t[rows], kind="stable")]
    check_span(t[rows], period, lambda index: table.place(int(rows[index])))
    return np.bincount(rows, minlength=len(t)) > 0


def _labels_of(table: Table, only: str | None) -> Array | None:
    """A number of `missing` is no label, except for 0, with which many count their tags."""
    if only or "target" not in table:
        return np.full(len(table), only, object) if only else None
    labels = np.array(table.labels("target"), object)
    codes = {each for each in table.settings.missing if each}
    for label in sorted(each for each in set(labels) if loosely(each) in codes):
        place = table.place(int((labels == label).argmax()))
        _log.warning(
            "%s: the target %s is under `missing`, so it is no label", place, quoted(label)
        )
        labels[labels == label] = ""
    return labels


def _placed(table: Table, name: str, rows: Rows, kept: Rows) -> Rows:
    """Gives those `kept`, and counts the others."""
    if len(kept.index) < len(rows.index):
        lost = np.setdiff1d(rows.index, kept.index)
        cause = f"the pose of sensor {quoted(name)} is `missing` or impossible"
        if not len(kept.index):
            cure = "if the network file has that part of it, list its column under `ignore`"
            raise table.error(int(lost[0]), f"{cause} in every row; {cure}")
        place = table.place(int(lost[0]))
        _log.warning("%s: %s; dropped %d of its %d rows", place, cause, len(lost), len(rows.index))
    return kept


def _values_of(
    table: Table,
    name: str,
    sensor: Sensor,
    share: Share,
    common: dict[str, Array],
    ready: Mapping[str, Array],
) -> Array:
    """(rows, quantities). `common` keeps the columns that other sensors may want too, and those
    that are `ready` were worked out from others."""
    columns = []
    for quantity in sensor.quantities:
        if quantity in ready:
            column = ready[quantity]
        elif quantity in share.columns:
            column = table.numbers(quantity, share.columns[quantity], missing=True)
        elif share.is_wide:
            column = np.full(len(table), np.nan)
        else:
            if quantity not in common or not has_points(table, sensor, share):
                reason = f", which sensor {quoted(name)} has in its noise_std"
                table.titles.require(quantity, reason)
            if quantity not in common:
                common[quantity] = table.numbers(quantity, missing=True)
            column = common[quantity]
        columns.append(column[share.rows])
        if np.isnan(columns[-1]).all() and not table.settings.target:
            _log.warning(
                "%s: sensor %s never has a %s, though it is in its noise_std",
                *(table.path, quoted(name), quantity),
            )
    is_placed = "sensor_x" in table or "sensor_latitude" in table
    if sensor.position is None and sensor.built is None and not is_placed:
        raise table.error(
            None,
            f"sensor {quoted(name)} has no `position`; set that in the network file or, if it "
            "moves, add the columns sensor_x and sensor_y",
        )
    return np.column_stack(columns)


def _columns_of(table: Table, names: Iterable[str], common: dict[str, Array]) -> dict[str, Array]:
    """Those that the table has, or that its points give."""
    for name in names:
        if name in table and name not in common:
            common[name] = table.numbers(name, missing=True)
    return {name: common[name] for name in sorted(names) if name in common}


def _filled(columns: Mapping[str, Array], rows: Array) -> dict[str, Array]:
    """Those rows of each column that has anything in them."""
    own = {name: column[rows] for name, column in columns.items()}
    return {
        name: cells
        for name, cells in own.items()
        if (any(cells) if cells.dtype == object else not np.isnan(cells).all())
    }
