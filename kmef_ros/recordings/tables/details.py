"""The columns that say more of a detection than where it is: its class and its features."""

import logging
from collections.abc import Collection

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.descriptions import SIZES, class_problem
from kmef_ros.drivers.detections import CLASS
from kmef_ros.errors import InputError
from kmef_ros.io.names import to_cell
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.scan import FEATURES, Scan
from kmef_ros.recordings.tables.table import Table

DETAIL_UNITS = {"class": "", **FEATURES}


class Details:
    """Reads those of `names` that a table has.

    A log may mean something else by a word such as score. So a column that does not read is
    `left_out` with a warning, unless the network file names it in `columns` or has `limited` it.
    """

    def __init__(self, names: Collection[str], limited: Collection[str]) -> None:
        self._keys = {name: CLASS if name == "class" else name for name in names}
        self._limited = limited
        self.left_out: set[str] = set()

    def of(self, table: Table) -> dict[str, Array]:
        """Of a part of the table, keyed as in `Detections`."""
        details = {}
        for name, key in self._keys.items():
            try:
                if name in table and key not in self.left_out:
                    details[key] = _classes(table) if key == CLASS else _feature(table, name)
            except InputError as error:
                if name in table.settings.columns or name in self._limited:
                    raise
                self.left_out.add(key)
                for column in table.titles.claims(name):
                    table.titles.use(name, column)
                logging.getLogger(__name__).warning(
                    "%s; no %s is used until you mend that, or list the column under "
                    "`measurements.ignore` in the network file",
                    *(error, name),
                )
        return details


def detail_cells(scan: Scan) -> list[dict[str, str | float]]:
    """For each of the scan's detections, if it has classes or features."""
    columns: dict[str, list] = {}
    if scan.classes:
        columns["class"] = [to_cell(each) for each in scan.classes]
    for name, column in (scan.features or {}).items():
        columns[name] = np.asarray(column, float).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _classes(table: Table) -> Array:
    classes = table.labels("class")
    for name in dict.fromkeys(classes):
        if problem := class_problem(name):
            raise table.cell_error("class", classes.index(name), problem)
    return np.array(classes, object)


def _feature(table: Table, name: str) -> Array:
    values = table.numbers(name, coded=np.nan)
    for row in np.flatnonzero(np.abs(values) >= MAX_MAGNITUDE)[:1]:
        raise table.cell_error(name, row, f"{values[row]:g} is too large to be a {name}")
    if name in SIZES:
        values[values <= 0] = np.nan
    return values
