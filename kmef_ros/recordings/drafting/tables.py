"""Finds the sensors in tables of measurements."""

import contextlib
import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_NAME_LENGTH
from kmef_ros.io.names import listed, quoted
from kmef_ros.io.units import QUANTITY_UNITS, squash
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS
from kmef_ros.models.measurement import ANGLES, DIFFERENCE
from kmef_ros.recordings.drafting.description import describe
from kmef_ros.recordings.drafting.survey import FoundSensor, Survey, distinct_names, extent_of
from kmef_ros.recordings.tables.measurements import open_measurements
from kmef_ros.recordings.tables.points import read_points
from kmef_ros.recordings.tables.sensor_names import named_in
from kmef_ros.recordings.tables.table import Table
from kmef_ros.recordings.tables.titles import MissingColumn
from kmef_ros.settings.sections import Origin

_LEAST_FOR_SCATTER = 30  # readings
_CROWDED = 0.2  # the share of a sensor's scans with several detections that suggests company


def survey_tables(paths: Sequence[Path], survey: Survey, *, optional: bool = False) -> None:
    """Add what they show. If they are `optional`, those that hold no readings are left out."""
    descriptions, refusals = {}, []
    for path in paths:
        try:
            descriptions[path] = describe(path, may_be_truth=optional)
        except MissingColumn as refusal:
            refusals.append(refusal)
    if refusals and not (optional and descriptions):
        raise refusals[0]
    for error in refusals:
        logging.getLogger(__name__).warning("left out %s", error)
    tables = {
        path: open_measurements(path, MeasurementSettings(**each.settings))
        for path, each in descriptions.items()
    }
    own_columns = {path: each.settings.get("sensors", {}) for path, each in descriptions.items()}
    names = _names_of(
        [path for path in tables if "sensor" not in tables[path] and not own_columns[path]]
    )
    known = {sensor.name for sensor in survey.sensors}
    referred: dict[str, None] = {}
    for path, table in tables.items():
        survey.descriptions[path.name] = descriptions[path]
        survey.origin = survey.origin or _first_place(table)
        labels = np.array(table.labels("target"), object)
        if len(tags := sorted(set(labels) - {""})) > 1:
            survey.several_because = f"the readings name {listed(tags, 4)}"
        t, references = table.times(strays=True), np.array(table.labels("reference"), object)
        # Successive readings are of one thing only if both label and reference are the same.
        series = labels + "\n" + references
        has_pose = np.isfinite(np.fmax(table.numbers("sensor_x"), table.numbers("sensor_latitude")))
        for name, rows, columns in _readings(table, t, own_columns[path], names.get(path, "")):
            counts = np.array([*Counter(zip(t[rows], references[rows], strict=True)).values()])
            if (counts > 1).mean() > _CROWDED and not survey.several_because:
                survey.several_because = "scans hold several detections"
            if name not in known:
                known.add(name)
                is_placed = bool(has_pose[rows].any())
                survey.sensors.append(_sensor(name, t[rows], columns, series[rows], is_placed))
        referred |= dict.fromkeys(filter(None, references))
        if (widths := _widths(table)).any() and not survey.target_size:
            survey.target_size = float(f"{np.median(widths):.2g}")
            survey.sized_because = "by the width of the boxes"
    first, *others = survey.sensors
    if not (others or first.has_pose) and {"range", "bearing"} <= first.scatter.keys():
        place = {"position": [0, 0, 0]}
        survey.sensors[0] = replace(first, has_pose=True, place=place, placed_because="it is alone")
    # A reference that reads nothing itself still needs a position.
    for name in [name for name in referred if name not in known][:MAX_SENSORS]:
        if len(name) <= MAX_NAME_LENGTH and name.isprintable():
            survey.sensors.append(FoundSensor(name, {DIFFERENCE: None}))


def _widths(table: Table) -> Array:
    """Of the targets' boxes, if the table has a usable column of them."""
    with contextlib.suppress(InputError):
        widths = table.numbers("target_width")
        return widths[(widths > 0) & (widths < MAX_MAGNITUDE)]
    return np.empty(0)


def _names_of(paths: Sequence[Path]) -> dict[Path, str]:
    """The sensor of each file that names none inside it."""
    if not paths:
        return {}
    stems = [path.name.partition(".")[0][:MAX_NAME_LENGTH] for path in paths]
    short = distinct_names([re.findall(r"[^\W_]+", stem) or ["sensor"] for stem in stems])
    names = {squash(name): name for name in short}
    is_clear = [named_in(path.stem, names) for path in paths] == short
    return dict(zip(paths, short if is_clear else stems, strict=True))


def _readings(
    table: Table, t: Array, own_columns: Mapping[str, Mapping[str, str]], only_name: str
) -> Iterator[tuple[str, Array, dict[str, Array]]]:
    """Each sensor's name, its rows in time order, and what they hold of each quantity it has."""
    order = np.argsort(t, kind="stable")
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
    common = {name: table.numbers(name, missing=True) for name in QUANTITY_UNITS}
    if "x" in table.settings.columns:  # Range and bearing serve in 2D.
        common |= {name: read_points(table)[name] for name in ("range", "bearing")}
    for name, rows in rows_of.items():
        if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
            raise table.error(rows[0], f"{quoted(name)} cannot be a sensor's name")
        columns = common | {
            quantity: table.numbers(quantity, table.titles.find(title, quantity), missing=True)
            for quantity, title in own_columns.get(name, {}).items()
        }
        found = {key: each[rows] for key, each in columns.items() if np.isfinite(each[rows]).any()}
        if not found:
            raise table.error(rows[0], f"sensor {quoted(name)} has none of {listed(common)}")
        yield name, np.array(rows), found


def _sensor(
    name: str, t: Array, columns: Mapping[str, Array], series: Array, has_pose: bool
) -> FoundSensor:
    scatter, extent = {}, {}
    for quantity, values in columns.items():
        given = np.isfinite(values)
        one = given & (series == Counter(series[given]).most_common(1)[0][0])
        # With several detections in a scan, successive rows are not of one thing.
        is_single = one.sum() < 1.05 * len(np.unique(t[one]))
        scatter[quantity] = _scatter(t[one], values[one], quantity in ANGLES) if is_single else None
        extent[quantity] = extent_of(values[given], quantity == "bearing")
    stamps = np.unique(t[np.isfinite(list(columns.values())).any(axis=0)])
    interval = float(np.median(np.diff(stamps))) if len(stamps) > 1 else None
    return FoundSensor(name, scatter, has_pose, interval, extent=extent)


def _scatter(t: Array, values: Array, is_angle: bool) -> float | None:
    """The noise that third divided differences show. They cancel motion, and slow errors too."""
    t, first = np.unique(t, return_index=True)
    if len(t) < _LEAST_FOR_SCATTER:
        return None
    values = np.unwrap(values[first]) if is_angle else values[first]
    times, readings = (sliding_window_view(each, 4) for each in (t, values))
    weights = 1 / (times[:, :, None] - times[:, None, :] + np.eye(4)).prod(axis=2)
    left = np.abs((weights * (readings - readings[:, :1])).sum(axis=1))
    # 68 % of a Gaussian is within one σ. Outliers and turns stay beyond that.
    return float(np.quantile(left / np.linalg.norm(weights, axis=1), 0.683)) or None


def _first_place(table: Table) -> Origin | None:
    latitude, longitude = table.numbers("sensor_latitude"), table.numbers("sensor_longitude")
    is_place = (np.abs(latitude) <= 90) & (np.abs(longitude - 90) <= 270) & (latitude != 0)
    for row in np.flatnonzero(is_place)[:1]:
        altitude = float(table.numbers("sensor_altitude")[row])
        place = {"latitude": float(latitude[row]), "longitude": float(longitude[row])}
        return Origin(**place, altitude=altitude if abs(altitude) < 1e5 else 0.0)
    return None
