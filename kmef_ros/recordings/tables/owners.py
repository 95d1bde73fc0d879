"""Whose readings a table holds: by a column of names, a column each, or the file's name."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import MeasurementSettings
from kmef_ros.io.names import listed, quoted, suggestion
from kmef_ros.io.units import QUANTITY_UNITS, size_of
from kmef_ros.limits import MAX_SENSORS
from kmef_ros.recordings.tables.blocks import rows_by_value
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


class Owners:
    """`columns` has those of each sensor that the table has, in the network's order."""

    def __init__(
        self, table: Table, names: SensorNames, settings: MeasurementSettings, skip_unknown: bool
    ) -> None:
        sensors, self._names, self.is_wide = names.sensors, names, False
        own = {
            name: {
                quantity: table.titles.find(title, quantity) for quantity, title in given.items()
            }
            for name, given in settings.sensors.items()
            if not isinstance(given, str)
        }
        if "sensor" in table:
            found = {name: own.get(name, {}) for name in _named_in(table, names, skip_unknown)}
        elif found := _columns_by_title(table, names) | own:
            self.is_wide = True
        else:
            name = names.in_stem(table.path.stem) or (len(sensors) == 1 and next(iter(sensors)))
            if not name:
                table.titles.require("sensor")
            found = {str(name): {}}
        table.titles.others += [each for columns in found.values() for each in columns.values()]
        self.columns = {name: found[name] for name in sorted(found, key=names.order.__getitem__)}

    def rows(self, part: Table) -> dict[str, Array]:
        """Each sensor's, in a part of the table."""
        if "sensor" not in part:
            return dict.fromkeys(self.columns, np.arange(len(part)))
        (texts, which), order = part.different_texts("sensor"), self._names.order
        named = self._names.in_cells(texts)
        numbers = np.array([order.get(named[each], -1) for each in texts])
        found = rows_by_value(numbers[which])
        return {name: found.get(order[name], np.empty(0, int)) for name in self.columns}

    def shares(self, part: Table) -> dict[str, Share]:
        rows = self.rows(part)
        return {name: Share(rows[name], own, self.is_wide) for name, own in self.columns.items()}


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


def _named_in(table: Table, names: SensorNames, skip_unknown: bool) -> set[str]:
    known, unknown, first, above = set[str](), dict[str, None](), 0, 0
    for part in table.parts():
        texts, which = part.different_texts("sensor")
        for cell, name in names.in_cells(texts).items():
            if name:
                known.add(name)
            elif len(unknown) < MAX_SENSORS:
                first = first if unknown else above + int((which == texts.index(cell)).argmax())
                unknown[cell] = None
        above += len(part)
    if unknown and not (skip_unknown and known):
        cell = next(iter(unknown))
        problem = f"the network has no sensor {quoted(cell)}; {suggestion(cell, names.sensors)}"
        problem += " (`measurements.sensors` in the network file gives a sensor another name"
        if known:
            problem += ", and `kmef track --skip-unknown-sensors` leaves its rows out"
        raise table.error(first, f"{problem})" if cell else "no sensor is named")
    if unknown:
        _log.warning("%s: skipped rows of %s", table.path, listed(unknown))
    return known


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
