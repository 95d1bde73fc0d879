"""The measurement table: a row for each detection, or for each time with a column each."""

import contextlib
import dataclasses
import fnmatch
import gc
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.io.names import to_cell
from kmef_ros.io.output import write_csv
from kmef_ros.io.units import MOST_RADIANS, QUANTITY_UNITS
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.recordings.sorting import SortedScans
from kmef_ros.recordings.tables.arrivals import ARRIVAL_UNITS
from kmef_ros.recordings.tables.details import DETAIL_UNITS, detail_cells
from kmef_ros.recordings.tables.header import Header
from kmef_ros.recordings.tables.inputs import for_table, warn_of_inputs
from kmef_ros.recordings.tables.owners import guess_titles
from kmef_ros.recordings.tables.points import POINT_UNITS, check_is_no_truth
from kmef_ros.recordings.tables.pose_columns import (
    COVARIANCE_UNITS,
    PLACE_UNITS,
    POSE_UNITS,
    pose_cells,
)
from kmef_ros.recordings.tables.rows import SensorRows
from kmef_ros.recordings.tables.scans import Scans
from kmef_ros.recordings.tables.sensor_names import SensorNames
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.network import Network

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
    """Searching a growing heap of rows or scans for cycles would take a third of the time."""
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
    scans = SortedScans(held=True)
    for some in table_reader(file, skip_unknown)(Path(path), False):
        scans.extend(some)
    return list(scans)


def table_reader(
    file: NetworkFile, skip_unknown: bool
) -> Callable[[Path, bool], Iterator[list[Scan]]]:
    """For any number of files, each with whether it was found in a folder.

    It gives the scans a few at a time, and in no order. `MissingColumn` comes before any.
    """
    names: dict[int, SensorNames] = {}

    def opened(
        path: Path, settings: MeasurementSettings, is_in_folder: bool
    ) -> Iterator[list[Scan]]:
        key = id(settings.sensors) if settings.sensors else 0
        if key not in names:
            names[key] = SensorNames(file.network.sensors, settings.sensors)
        table = open_measurements(path, settings, names[key])
        rows = SensorRows(table, file, settings, names[key], skip_unknown)
        if rows.pointed and is_in_folder:
            check_is_no_truth(table, min(rows.pointed))
        rows.read()
        return _scans_of(table, rows, file, settings)

    def read(path: Path, is_in_folder: bool) -> Iterator[list[Scan]]:
        with _collector_paused():
            sections = [opened(path, each, is_in_folder) for each in _sections_for(path, file)]
            yield from itertools.chain.from_iterable(sections)

    return read


def _scans_of(
    table: Table, rows: SensorRows, file: NetworkFile, settings: MeasurementSettings
) -> Iterator[list[Scan]]:
    sensors = file.network.sensors
    given = {name: {*sensors[name].quantities, *own} for name, own in rows.details.items()}
    held = {name: for_table(rows.inputs[name], columns) for name, columns in given.items()}
    if not any(rows):
        raise table.error(None, "every reading is empty or `missing`")
    yield from Scans(table, file.network, rows, held)
    table.warn_of_unused()
    if settings.as_input is None:
        warn_of_inputs(table.path, given, file)
    rows.warn_of_absent_columns()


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
