"""Finds the sensors in tables of measurements."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_NAME_LENGTH
from kmef_ros.io.names import listed, quoted
from kmef_ros.io.units import QUANTITY_UNITS
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS
from kmef_ros.models.measurement import ANGLES, DIFFERENCE
from kmef_ros.recordings.drafting.arrivals import differences_in, times_of
from kmef_ros.recordings.drafting.file_names import name_files
from kmef_ros.recordings.drafting.questions import Answers
from kmef_ros.recordings.drafting.survey import (
    ALONE,
    Description,
    FoundSensor,
    Survey,
    extent_of,
    scatter_of,
)
from kmef_ros.recordings.tables.measurements import open_measurements
from kmef_ros.recordings.tables.points import read_points
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.sections import Origin

_FIRST_ROWS = 5_000  # of all the tables, for a trial
_CROWDED = 0.2  # the share of a sensor's scans with several detections that suggests company


def survey_tables(
    descriptions: Mapping[Path, Description],
    survey: Survey,
    answers: Answers,
    last_line: int | None,
) -> None:
    """Add what they show, up to any `last_line`.

    A long table is read in parts, and a sensor is measured by the first part that has it.
    """

    def opened(path: Path, section: Mapping[str, Any]) -> Table:
        lines = (1, last_line) if last_line else None
        return open_measurements(path, MeasurementSettings(**section, lines=lines))

    first_tables = {path: opened(path, each.sections()[0]) for path, each in descriptions.items()}
    names = name_files(first_tables, descriptions, answers)
    referred: dict[str, None] = {}
    silent: dict[str, InputError] = {}
    tags: set[str] = set()
    for path, description in descriptions.items():
        survey.descriptions[path.name] = description
        for index, section in enumerate(description.sections()):
            table = opened(path, section) if index else first_tables.pop(path)
            earliest, seen = _Earliest(len(descriptions)), set[str]()
            for part in table.parts():
                t = times_of(part)
                earliest.add(t, part.block.lines)
                labels = np.array(part.labels("target"), object)
                references = np.array(part.labels("reference"), object)
                tags |= {*labels, section.get("target", "")} - {""}
                referred |= dict.fromkeys(filter(None, references))
                own = {*part.texts("sensor")} if "sensor" in part else {""}
                if own - seen or silent:
                    seen |= own
                    _add_sensors(survey, part, t, names.get(path, ""), labels, references, silent)
            survey.last_line = max(survey.last_line, earliest.last_line)
    for error in silent.values():
        raise error
    if len(tags) > 1:
        survey.several_because = f"the readings name {listed(sorted(tags), 4)}"
    is_in_world = any(each.is_in_world for each in descriptions.values())
    for index, sensor in enumerate(survey.sensors):
        is_alone = len(survey.sensors) == 1 and {"range", "bearing"} <= sensor.scatter.keys()
        if (is_alone or is_in_world) and not (sensor.has_pose or sensor.inputs):
            why = "its points are in the world's frame" if is_in_world else ALONE
            place = {"position": [0, 0, 0]}
            survey.sensors[index] = replace(sensor, has_pose=True, place=place, placed_because=why)
    for description in descriptions.values():
        own_references = description.references
        referred |= dict.fromkeys(own_references.values())
        survey.sensors[:] = [
            replace(each, reference=own_references.get(each.name, each.reference))
            for each in survey.sensors
        ]
    # A reference that reads nothing itself still needs a position.
    known = {sensor.name for sensor in survey.sensors}
    for name in [name for name in referred if name not in known][:MAX_SENSORS]:
        if len(name) <= MAX_NAME_LENGTH and name.isprintable():
            is_titled = any(each.reference == name for each in survey.sensors)
            survey.sensors.append(FoundSensor(name, {DIFFERENCE: None}, reference=name * is_titled))


def _add_sensors(
    survey: Survey,
    table: Table,
    t: Array,
    only_name: str,
    labels: Array,
    references: Array,
    silent: dict[str, InputError],
) -> None:
    """`silent` keeps an error for each sensor that has rows, but no reading so far."""
    survey.origin = survey.origin or _first_place(table)
    known = {sensor.name for sensor in survey.sensors}
    # Successive readings are of one thing only if both label and reference are the same.
    series = labels + "\n" + references
    has_pose = np.isfinite(np.fmax(table.numbers("sensor_x"), table.numbers("sensor_latitude")))
    heights = table.numbers("sensor_z")
    for name, rows, columns in _readings(table, t, only_name, labels):
        if not columns:
            problem = f"sensor {quoted(name)} has none of {listed(QUANTITY_UNITS)}"
            if name not in known:
                silent.setdefault(name, table.error(int(rows[0]), problem))
            continue
        silent.pop(name, None)
        counts = np.array([*Counter(zip(t[rows], series[rows], strict=True)).values()])
        if (counts > 1).mean() > _CROWDED and not survey.several_because:
            survey.several_because = "scans hold several detections"
        if len(survey.sensors) > MAX_SENSORS:
            raise table.error(None, f"its sensors are over the limit of {MAX_SENSORS:,}")
        if name not in known:
            is_placed = bool(has_pose[rows].any())
            sensor = _sensor(name, t[rows], columns, series[rows], is_placed)
            own = heights[rows][np.isfinite(heights[rows])]
            survey.sensors.append(replace(sensor, height=float(own[0]) if len(own) else None))
    if (widths := _widths(table)).any() and not survey.target_size:
        survey.target_size = float(f"{np.median(widths):.2g}")
        survey.sized_because = "by the width of the boxes"


class _Earliest:
    """The rows that a trial takes of one of so many `tables`, in whatever order they are."""

    def __init__(self, tables: int) -> None:
        self._count = max(_FIRST_ROWS // tables, _FIRST_ROWS // 10)
        self._t, self._lines = np.empty(0), np.empty(0, int)

    def add(self, t: Array, lines: Array) -> None:
        t, lines = np.concatenate((self._t, t)), np.concatenate((self._lines, lines))
        kept = np.argsort(t, kind="stable")[: self._count]
        self._t, self._lines = t[kept], lines[kept]

    @property
    def last_line(self) -> int:
        return int(self._lines.max())


def _widths(table: Table) -> Array:
    """Of the targets' boxes, if the table has a usable column of them."""
    with contextlib.suppress(InputError):
        widths = table.numbers("target_width")
        return widths[(widths > 0) & (widths < MAX_MAGNITUDE)]
    return np.empty(0)


def _readings(
    table: Table, t: Array, only_name: str, labels: Array
) -> Iterator[tuple[str, Array, dict[str, Array]]]:
    """Each sensor's name, its rows in time order, and what they hold of each quantity it has."""
    order, settings = np.argsort(t, kind="stable"), table.settings
    assert isinstance(settings, MeasurementSettings)
    own_columns = {name: x for name, x in settings.sensors.items() if not isinstance(x, str)}
    rows_of: dict[str, list[int]] = {}
    if own_columns:
        rows_of = {name: order.tolist() for name in own_columns}
    else:
        names = table.texts("sensor") if "sensor" in table else [only_name] * len(table)
        rows_of = {name: [] for name in names}
        for row in order.tolist():
            rows_of[names[row]].append(row)
    if len(rows_of) > MAX_SENSORS:
        raise table.error(None, f"{len(rows_of):,} sensors are over the limit of {MAX_SENSORS:,}")
    if settings.speed:
        differences = differences_in(table, t, rows_of, own_columns, labels)
        for name, (heard, seconds) in differences.items():
            yield _checked(table, name, 0), heard, {DIFFERENCE: settings.speed * seconds}
        return
    common = {name: table.numbers(name, missing=True) for name in QUANTITY_UNITS}
    if "x" in table.settings.columns:  # Range and bearing serve in 2D.
        common |= {name: read_points(table)[name] for name in ("range", "bearing")}
    for name, rows in rows_of.items():
        columns = common | {
            quantity: table.numbers(quantity, table.titles.find(title, quantity), missing=True)
            for quantity, title in own_columns.get(name, {}).items()
        }
        found = {key: each[rows] for key, each in columns.items() if np.isfinite(each[rows]).any()}
        yield _checked(table, name, rows[0]), np.array(rows), found


def _checked(table: Table, name: str, row: int) -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise table.error(row, f"{quoted(name)} cannot be a sensor's name")
    return name


def _sensor(
    name: str, t: Array, columns: Mapping[str, Array], series: Array, has_pose: bool
) -> FoundSensor:
    scatter: dict[str, float | None] = {}
    extent = {}
    for quantity, values in columns.items():
        if not (given := np.isfinite(values)).any():
            scatter[quantity] = None
            continue
        one = given & (series == Counter(series[given]).most_common(1)[0][0])
        # With several detections in a scan, successive rows are not of one thing.
        is_single = one.sum() < 1.05 * len(np.unique(t[one]))
        scatter[quantity] = (
            scatter_of(t[one], values[one], quantity in ANGLES) if is_single else None
        )
        extent[quantity] = extent_of(values[given], quantity == "bearing")
    stamps = np.unique(t[np.isfinite(list(columns.values())).any(axis=0)])
    interval = float(np.median(np.diff(stamps))) if len(stamps) > 1 else None
    return FoundSensor(name, scatter, has_pose, interval, extent=extent)


def _first_place(table: Table) -> Origin | None:
    latitude, longitude = table.numbers("sensor_latitude"), table.numbers("sensor_longitude")
    is_place = (np.abs(latitude) <= 90) & (np.abs(longitude - 90) <= 270) & (latitude != 0)
    for row in np.flatnonzero(is_place)[:1]:
        altitude = float(table.numbers("sensor_altitude")[row])
        place = {"latitude": float(latitude[row]), "longitude": float(longitude[row])}
        return Origin(**place, altitude=altitude if abs(altitude) < 1e5 else 0.0)
    return None
