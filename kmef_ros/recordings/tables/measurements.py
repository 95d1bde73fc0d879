"""The measurement table: a row for each detection, or for each time with a column each."""

import contextlib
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
from kmef_ros.limits import MAX_DETECTIONS
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.span import check_span, warn_of_restart, without_strays
from kmef_ros.recordings.tables.conventions import (
    Rows,
    as_its_input,
    warn_of_inputs,
    with_our_bearings,
)
from kmef_ros.recordings.tables.owners import Share, guess_titles, shares_of
from kmef_ros.recordings.tables.pose_columns import (
    PLACE_UNITS,
    POSE_UNITS,
    Pose,
    pose_cells,
    poses_of,
    read_pose_columns,
)
from kmef_ros.recordings.tables.references import References, by_reference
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


def open_measurements(
    path: str | Path, settings: MeasurementSettings | None = None, names: SensorNames | None = None
) -> Table:
    """The file's columns, with those of any custom quantities of those sensors."""
    known = names or SensorNames({}, {})
    units = dict(MEASUREMENT_UNITS)
    for quantity, is_angle in known.quantities.items():
        units.setdefault(quantity, "rad" * is_angle)
    return Table(
        path,
        units,
        (),
        known.words,
        marks=list(units),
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
    return table_reader(file, skip_unknown)(Path(path))


def table_reader(file: NetworkFile, skip_unknown: bool) -> Callable[[Path], list[Scan]]:
    """`read_measurements` for any number of files."""
    names: dict[int, SensorNames] = {}

    def read(path: Path) -> list[Scan]:
        settings = _settings_for(path, file)
        key = id(settings) if settings.sensors else 0
        if key not in names:
            names[key] = SensorNames(file.network.sensors, settings.sensors)
        return _read(path, file, settings, names[key], skip_unknown)

    return read


@_collector_paused()
def _read(
    path: Path,
    file: NetworkFile,
    settings: MeasurementSettings,
    names: SensorNames,
    skip_unknown: bool,
) -> list[Scan]:
    network, table = file.network, open_measurements(path, settings, names)
    shares = shares_of(table, names, settings, skip_unknown)
    t = table.times(strays=True)
    labels = np.array(table.labels("target"), object) if "target" in table else None
    is_kept = _check_times(table, t, shares, labels, network.period)
    poses = read_pose_columns(table, settings.headings, network.origin)
    references = References(table, network, names, skip_unknown)
    columns: dict[str, Array] = {}
    scans: list[Scan] = []
    for name, share in shares.items():
        sensor, own = network.sensors[name], share.rows[is_kept[share.rows]]
        values = _values_of(table, name, sensor, share._replace(rows=own), columns)
        is_empty = np.asarray(np.isnan(values).all(axis=1))
        if not share.is_wide:  # A row with only what the sensor does not measure saw something.
            others = QUANTITY_UNITS.keys() - set(sensor.quantities)
            is_empty[is_empty] = table.are_blank(own[is_empty], others)
        extras = (None if each is None else each[own] for each in (labels, poses))
        rows = references.added(Rows(own, t[own], values, is_empty, *extras), name)
        rows = with_our_bearings(
            rows[~rows.is_empty] if share.is_wide else rows, sensor, settings, network.origin
        )
        if settings.as_input is not False:
            rows = as_its_input(rows, sensor, file.inputs.get(name, ()))
        for reference, part in by_reference(rows):
            scans += _scans_of(table, name, sensor, part, reference)
    if not scans:
        raise table.error(None, "every reading is empty or `missing`")
    table.warn_of_unused()
    if settings.as_input is None:
        warn_of_inputs(path, list(shares), file)
    if any(share.is_wide for share in shares.values()):
        rest = ((name, each) for name, each in network.sensors.items() if name not in shares)
        if absent := [name for name, each in rest if name != each.reference]:
            _log.warning("%s: no column is that of %s", table.place(None), listed(absent))
    scans.sort(key=lambda scan: scan.t)
    return scans


def write_measurements(path: str | Path, scans: Iterable[Scan]) -> None:
    """Write what `read_measurements` reads. A scan with no detection is a row with no values."""
    rows = []
    for scan in scans:
        shared = {"t": float(scan.t), "sensor": to_cell(scan.sensor), **pose_cells(scan)}
        if scan.reference:
            shared["reference"] = to_cell(scan.reference)
        detections = scan.values.tolist() or [[np.nan] * len(scan.quantities)]
        for detection, label in itertools.zip_longest(detections, scan.labels or ()):
            row = shared | dict(zip(scan.quantities, detection, strict=True))
            rows.append(row | {"target": to_cell(label)} if label else row)
    used = dict.fromkeys(name for row in rows for name in row)
    names = list(dict.fromkeys(["t", "sensor", *(q for q in QUANTITY_UNITS if q in used)]))
    last = ["reference", *POSE_UNITS, "target"]
    names += [name for name in used if name not in names and name not in last]
    names += [name for name in last if name in used]
    header = [_title(name, (row.get(name, 0.0) for row in rows)) for name in names]
    write_csv(path, header, ([row.get(name, "") for name in names] for row in rows))


def _title(name: str, cells: Iterable) -> str:
    """States the unit of angles that a reader would otherwise take for degrees."""
    is_angle = QUANTITY_UNITS.get(name) == "rad"
    most = np.pi if name == "elevation" else MOST_RADIANS
    return f"{name}_rad" if is_angle and any(abs(cell) > most for cell in cells) else name


def _settings_for(path: Path, file: NetworkFile) -> MeasurementSettings:
    for settings in file.measurements:
        if fnmatch.fnmatch(path.name.casefold(), settings.files.casefold()):
            return settings
    if file.measurements:
        _log.warning("%s: no `files` under `measurements` fits its name, so none applies", path)
    return MeasurementSettings()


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


def _values_of(
    table: Table, name: str, sensor: Sensor, share: Share, common: dict[str, Array]
) -> Array:
    """(rows, quantities). `common` keeps the columns that other sensors may want too."""
    columns = []
    for quantity in sensor.quantities:
        if quantity in share.columns:
            column = table.numbers(quantity, share.columns[quantity], missing=True)
        elif share.is_wide:
            column = np.full(len(table), np.nan)
        else:
            table.titles.require(quantity, f", which sensor {quoted(name)} has in its noise_std")
            if quantity not in common:
                common[quantity] = table.numbers(quantity, missing=True)
            column = common[quantity]
        columns.append(column[share.rows])
        if np.isnan(columns[-1]).all():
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


def _scans_of(
    table: Table, name: str, sensor: Sensor, rows: Rows, reference: str | None
) -> list[Scan]:
    """One sensor's rows, grouped by stamp."""
    ranks = [] if rows.labels is None else [np.unique(rows.labels, return_inverse=True)[1]]
    rows = rows[np.lexsort((*rows.values.T[::-1], *ranks, rows.t))]
    stamps, starts, counts = np.unique(rows.t, return_index=True, return_counts=True)
    if counts.max() > MAX_DETECTIONS:
        raise table.error(
            int(rows.index[starts[counts.argmax()]]),
            f"sensor {quoted(name)} has {counts.max():,} rows at this time, over the limit of "
            f"{MAX_DETECTIONS:,} detections in a scan; check that the times keep all their digits",
        )
    values = rows.values[~rows.is_empty]
    ends = np.cumsum(~rows.is_empty)[starts + counts - 1].tolist()
    named = [] if rows.labels is None else rows.labels[~rows.is_empty].tolist()
    poses: Iterable[Pose] = itertools.repeat((None, None, None))
    if rows.poses is not None:
        # A scan's pose may be on any of its rows. fmax skips empty cells, whatever their order.
        poses = poses_of(sensor, stamps, np.fmax.reduceat(rows.poses, starts))
    scans = []
    for stamp, start, end, pose in zip(stamps.tolist(), [0, *ends], ends, poses, strict=False):
        tags = tuple(named[start:end]) if named and any(named[start:end]) else None
        found = values[start:end]
        scans.append(Scan(stamp, name, sensor.quantities, found, *pose, None, tags, reference))
    return scans
