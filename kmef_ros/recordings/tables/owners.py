"""Whose readings a table holds: by a column of names, a column each, or the file's name."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.io.names import listed, quoted, suggestion
from kmef_ros.io.units import QUANTITY_UNITS, size_of
from kmef_ros.recordings.tables.cells import is_numeric
from kmef_ros.recordings.tables.grid import Row
from kmef_ros.recordings.tables.header import Column, splits_of
from kmef_ros.recordings.tables.sensor_names import SensorNames
from kmef_ros.recordings.tables.table import Table

_log = logging.getLogger(__name__)


class Share(NamedTuple):
    """One sensor's rows, and any columns that are its own."""

    rows: Array
    columns: Mapping[str, Column]
    is_wide: bool = False  # The rows are everyone's, so an empty cell is no empty scan.


def shares_of(
    table: Table, names: SensorNames, settings: MeasurementSettings, skip_unknown: bool
) -> dict[str, Share]:
    """For each sensor that the table has, in the network's order."""
    sensors, everything = names.sensors, np.arange(len(table))
    own = {
        name: {quantity: table.titles.find(title, quantity) for quantity, title in given.items()}
        for name, given in settings.sensors.items()
        if not isinstance(given, str)
    }
    if "sensor" in table:
        rows = _rows_by_name(table, names, skip_unknown)
        found = {name: Share(rows[name], own.get(name, {})) for name in rows}
    elif wide := _columns_by_title(table, names) | own:
        found = {name: Share(everything, columns, True) for name, columns in wide.items()}
    else:
        name = names.in_stem(table.path.stem) or (len(sensors) == 1 and next(iter(sensors)))
        if not name:
            table.titles.require("sensor")
        found = {str(name): Share(everything, {})}
    table.titles.others += [each for share in found.values() for each in share.columns.values()]
    return {name: found[name] for name in sorted(found, key=names.order.__getitem__)}


def guess_titles(rows: Sequence[Row], stem: str, names: SensorNames) -> list[str] | None:
    """For a file with no header, if the network leaves one natural way to read it.

    The time comes first, and all the sensors measure one and the same quantity.
    """
    sensors, quantities = names.sensors, names.quantities
    widths = {len(row) for row in rows}
    if len(quantities) != 1 or len(widths) != 1 or not all(is_numeric(row[0]) for row in rows):
        return None
    width = widths.pop()
    if width == 3 and all(names.in_cells(row[1].strip() for row in rows).values()):
        return ["t", "sensor", *quantities]
    if width == 2 and (len(sensors) == 1 or names.in_stem(stem)):
        return ["t", *quantities]
    if width == 1 + len(sensors) and all(any(map(is_numeric, each)) for each in zip(*rows)):  # noqa: B905
        return ["t", *sensors]
    return None


def _rows_by_name(table: Table, names: SensorNames, skip_unknown: bool) -> dict[str, Array]:
    cells = table.texts("sensor")
    found = names.in_cells(cells)
    unknown = [cell for cell, name in found.items() if not name]
    if unknown and (not skip_unknown or len(unknown) == len(found)):
        cure = suggestion(unknown[0], names.sensors)
        problem = f"the network has no sensor {quoted(unknown[0])}; {cure}"
        problem += " (`measurements.sensors` in the network file gives a sensor another name"
        if len(unknown) < len(found):
            problem += ", and `kmef track --skip-unknown-sensors` leaves its rows out"
        row = cells.index(unknown[0])
        raise table.error(row, f"{problem})" if unknown[0] else "no sensor is named")
    if unknown:
        _log.warning("%s: skipped rows of %s", table.path, listed(unknown))
    rows: dict[str, list[int]] = {name: [] for name in found.values()}
    for row, cell in enumerate(cells):
        rows[found[cell]].append(row)
    return {name: np.array(own) for name, own in rows.items() if name}


def _columns_by_title(table: Table, names: SensorNames) -> dict[str, dict[str, Column]]:
    """Titles like `north`, `north_range`, `dist_north (mm)` or `anchor_3`."""
    found: dict[str, dict[str, Column]] = {}
    for place, title in table.titles.spare().items():
        for base, unit, is_stated in splits_of(title):
            name, quantity = names.in_title(base)
            if name and (is_stated or size_of(unit, QUANTITY_UNITS.get(quantity, ""))):
                first = found.setdefault(name, {}).setdefault(quantity, Column(place, title, unit))
                if first.place != place:
                    both = f"{quoted(first.title)} and {quoted(title)} both give the {quantity}"
                    cure = "list one under `measurements.ignore` in the network file"
                    raise table.error(None, f"columns {both} of {quoted(name)}; {cure}")
                break
    return found
