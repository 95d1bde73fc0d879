"""Guesses what a table's columns are from their titles and their first rows."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import TableSettings
from kmef_ros.io.names import listed, quoted
from kmef_ros.io.units import MOST_RADIANS, QUANTITY_UNITS, size_of
from kmef_ros.recordings.drafting.survey import Description
from kmef_ros.recordings.tables.cells import CellError, is_absent, read_numbers, read_times
from kmef_ros.recordings.tables.details import DETAIL_UNITS
from kmef_ros.recordings.tables.grid import Grid
from kmef_ros.recordings.tables.header import TIME_PARTS, Header, unit_in
from kmef_ros.recordings.tables.measurements import MEASUREMENT_UNITS
from kmef_ros.recordings.tables.synonyms import is_harmless
from kmef_ros.recordings.tables.titles import MissingColumn

_ROWS = 5_000
_MOST_COLUMNS = 1_000  # that are looked at
_MOST_NAMES = 200  # different cells in a column of sensors' names
_UNITS = {"t": "s", **TIME_PARTS, **MEASUREMENT_UNITS, **DETAIL_UNITS}
# Words of a title that hint at a meaning, but are too loose to be read so unasked.
_HINTS = {
    "range_rate": r"doppler|radial|rangerate|rate|vr",
    "range_difference": r"tdoa|diff(erence)?",
    "range": r"dis(t\w*)?|rang\w*|rng|rho|[dr]",
    "elevation": r"el(ev\w*)?",
    "bearing": r"bear\w*|az(i\w*)?|angle|aoa|doa|theta|brg",
    "sensor_latitude": r"lat(itude)?",
    "sensor_longitude": r"lon(g|gitude)?|lng",
    "sensor_altitude": r"alt(itude)?",
    "sensor_yaw": r"yaw|heading|hdg",
    **{f"sensor_{axis}": axis for axis in "xyz"},
}
_SENSOR_AXES = ("sensor_x", "sensor_y", "sensor_z")
_PLACING = ("range", "bearing", "elevation", "range_difference")
_NAMING = re.compile(r"id|name|node|src|source|addr\w*|mac|device|anchor|sensor|label|track|object")
_SAME_POINT = 0.05  # the share by which a range may differ from that of the point beside it
_NO_READING = (0, -1, 65_535)


@dataclass(frozen=True, eq=False)
class _Column:
    title: str
    cells: list[str]  # those that are not empty
    numbers: Array | None
    is_lettered: bool = False  # one of a, b, c, d, so its title is a name and no hint

    @cached_property
    def words(self) -> list[str]:
        """Of the title, without its unit."""
        bare = re.split(r"[(\[]", self.title[:200])[0]
        words = re.findall(r"[A-Z]?[a-z]+|\d+|[^\W\d_]+", bare)
        is_unit = words[1:] and any(size_of(words[-1], si) for si in ("m", "rad", "m/s"))
        return words[:-1] if is_unit else words

    @cached_property
    def hint(self) -> str:
        """The name that the title hints at, if it holds numbers."""
        found = (
            name
            for name, pattern in _HINTS.items()
            if any(re.fullmatch(pattern, word.lower()) for word in self.words)
        )
        return next(found, "") if self.numbers is not None and not self.is_lettered else ""

    @property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool((self.numbers == np.round(self.numbers)).all())

    @property
    def may_be_names(self) -> bool:
        count = len(set(self.cells))
        is_few = 0 < count <= min(_MOST_NAMES, len(self.cells) / 2)
        return is_few and (self.numbers is None or self.is_whole) and not self.hint

    @property
    def is_titled_as_names(self) -> bool:
        return any(_NAMING.fullmatch(word.lower()) for word in self.words)


def describe(path: Path, *, may_be_truth: bool = False) -> Description:
    """Raises `MissingColumn` for a table that shows no times or no readings.

    If it `may_be_truth`, points alone are not taken for readings.
    """
    header = Header(_UNITS)

    def likeness(titles: Sequence[str]) -> float:
        found = header.match(titles)
        return ("t" in found) * (1.0 if len(found) > 1 else 0.5)

    grid = Grid(path, TableSettings(), likeness)
    columns, found = _columns_of(grid), header.match(grid.titles[:_MOST_COLUMNS])
    known = {name: columns[claims[0].place] for name, claims in found.items()}
    taken = {each.place for claims in found.values() for each in claims}
    spare = [
        c
        for at, c in enumerate(columns)
        if at not in taken and c.cells and not is_harmless(c.title)
    ]
    description = Description()

    def take(name: str, column: _Column | None, why: str) -> None:
        if column is not None and name not in known:
            known[name] = column
            spare.remove(column)
            description.guess("columns", {name: column.title}, f"{name} {why}")

    take("t", next((each for each in spare if _runs_forwards(each)), None), "by its rise")
    if "t" not in known:
        raise MissingColumn(f"{grid.place(None)}: no column holds times; name one t")
    names = sorted(
        (each for each in spare if each.may_be_names), key=lambda c: not c.is_titled_as_names
    )
    is_wide = not known.keys() & QUANTITY_UNITS and sum(c.hint == "range" for c in spare) > 1
    if not is_wide:
        take("sensor", next((c for c in names if len(set(c.cells)) > 1), None), "by its few values")
    if "range_difference" in known or any(c.hint == "range_difference" for c in spare):
        take("reference", next((c for c in names if c in spare), None), "by its few values")
    hints = Counter(each.hint for each in spare)
    point = {c.hint[-1]: c for c in spare if c.hint in _SENSOR_AXES and hints[c.hint] == 1}
    meant = {**{c.hint: c for c in spare}, **known}
    has_points = False
    if {"x", "y"} <= point.keys() and "sensor_x" not in known and not is_wide:
        if meant.keys().isdisjoint(_PLACING) and not any(map(_may_be_ranges, spare)):
            has_points = not may_be_truth or "sensor" in known or "range_rate" in meant
            for axis, column in point.items() if has_points else ():
                take(axis, column, "of the detection")
        elif "range" in meant and _is_at_range(list(point.values()), meant["range"]):
            titles = [column.title for column in point.values()]
            description.guess("ignore", titles, "they repeat the range and bearing")
            spare[:] = [column for column in spare if column not in point.values()]
    sides = {" ".join(c.words).lower(): c for c in spare if c.numbers is not None}
    if {"length", "width"} <= sides.keys() and (has_points or {"range", "bearing"} <= meant.keys()):
        for side in ("length", "width"):
            take(f"target_{side}", sides[side], "by its title")
        if "height" in sides:
            titles = [*description.settings.get("ignore", ()), sides["height"].title]
            description.guess("ignore", titles, "a track has no height")
    for column in list(spare):
        is_alone = hints[column.hint] == 1
        if column.hint and is_alone and not (is_wide and column.hint in QUANTITY_UNITS):
            take(column.hint, column, "by its title")
    readings = [(name, known[name]) for name in QUANTITY_UNITS if name in known]
    if not (readings or has_points):
        own = [(c.hint, c) for c in spare if c.hint in QUANTITY_UNITS]
        readings = own or [("range", c) for c in spare if _may_be_ranges(c)]
        if not readings:
            problem = (
                f"no column holds {listed(QUANTITY_UNITS)}; the columns are {listed(grid.titles)}"
            )
            raise MissingColumn(f"{grid.place(None)}: {problem}")
        if "sensor" in known or not readings[1:]:
            readings = readings[:1]
            take(*readings[0], "by its values")
        else:
            _guess_sensors(description, readings, grid.has_header)
    for column in names:
        if column in spare and "target" not in known and len(set(column.cells)) > 1:
            line = f"where: {{{column.title}: {column.cells[0]}}}"
            description.options[line] = "to keep one kind of row; or name it as the column target"
    stated = {known[name].title for name, claims in found.items() if claims[0].unit}
    others = [(n, known[n]) for n in known if n in _UNITS and n not in QUANTITY_UNITS]
    if not grid.has_unit_row:
        _guess_units(
            description, [each for each in others + readings if each[1].title not in stated]
        )
    _guess_conventions(description, known, readings)
    return description


def _columns_of(grid: Grid) -> list[_Column]:
    rows, columns = grid.sample(_ROWS), []
    letters = {title.strip().lower() for title in grid.titles} & set("abcdefgh")
    letters = letters if {"c", "d"} <= letters else set()
    for place, title in enumerate(grid.titles[:_MOST_COLUMNS]):
        cells = [
            row[place].strip() for row in rows if place < len(row) and not is_absent(row[place])
        ]
        numbers = None
        with contextlib.suppress(CellError):
            numbers = read_numbers(cells, lambda: "," if grid.delimiter == ";" else ".")
            numbers = numbers[np.isfinite(numbers)]
        is_numbers = numbers is not None and len(numbers)
        is_lettered = title.strip().lower() in letters
        columns.append(_Column(title.strip(), cells, numbers if is_numbers else None, is_lettered))
    return columns


def _runs_forwards(column: _Column) -> bool:
    """Like times, and not like a count of the rows."""
    try:
        steps = np.diff(
            read_times(column.cells, None, lambda: ".")
            if column.numbers is None
            else column.numbers
        )
    except CellError:
        return False
    is_count = (steps == 1).all() and not re.search(r"time|stamp|zeit|sec", column.title.lower())
    return bool((steps > 0).any() and (steps >= 0).mean() > 0.95 and not is_count)


def _is_at_range(point: Sequence[_Column], ranges: _Column) -> bool:
    """Whether the columns x, y and perhaps z are a point at that distance, in any unit."""
    distance, *axes = (np.asarray(each.numbers) for each in (ranges, *point))
    if not distance.ndim or any(each.shape != distance.shape for each in axes):
        return False
    lengths = np.linalg.norm(axes, axis=0)[distance > 0] / distance[distance > 0]
    errors = (np.abs(lengths / unit - 1) for unit in (1, 1e-2, 1e-3, 1e2, 1e3))
    return bool(len(lengths)) and any(np.quantile(each, 0.9) < _SAME_POINT for each in errors)


def _may_be_ranges(column: _Column) -> bool:
    if column.numbers is None or column.hint or (column.is_titled_as_names and column.may_be_names):
        return False
    values = column.numbers[~np.isin(column.numbers, _NO_READING)]
    return bool(len(set(values)) > 1 and (values > 0).all() and (np.diff(values) != 1).any())


def _guess_sensors(
    description: Description, readings: Sequence[tuple[str, _Column]], has_header: bool
) -> None:
    sensors: dict[str, dict[str, str]] = {}
    for number, (quantity, column) in enumerate(readings, 1):
        rest = [word for word in column.words if not re.fullmatch(_HINTS[quantity], word.lower())]
        name = "".join(rest) if column.hint else column.title
        if not has_header or not name or quantity in sensors.get(name, ()):
            name = f"sensor_{number}"
        sensors.setdefault(name, {})[quantity] = column.title
    description.guess("sensors", sensors, "a column for each sensor")


def _guess_units(description: Description, columns: Sequence[tuple[str, _Column]]) -> None:
    for name in dict(columns):
        own = [c for each, c in columns if each == name and not unit_in(c.title, _UNITS[name])]
        if not own or any(column.numbers is None for column in own):
            continue
        values = np.abs(np.concatenate([np.asarray(column.numbers) for column in own]))
        is_whole, usual = all(column.is_whole for column in own), float(np.median(values))
        if name == "t" and is_whole and usual < 1e11 and not 1e9 < usual < 2.2e9:
            step = np.median(np.diff(np.unique(values))) if len(set(values)) > 1 else 0
            for least, unit in ((2e6, "ns"), (2e3, "us"), (2, "ms")):
                if step >= least:
                    description.guess("units", {name: unit}, f"t rises by {step:g} at a time")
                    break
        elif name == "range" and is_whole and usual >= 100:
            unit = "mm" if usual >= 1000 else "cm"
            description.guess("units", {name: unit}, f"ranges are whole numbers near {usual:g}")
        elif _UNITS[name] == "rad" and values.max() > (
            np.pi if name == "elevation" else MOST_RADIANS
        ):
            description.guess("units", {name: "deg"}, f"{name} reaches {values.max():g}")


def _guess_conventions(
    description: Description, known: dict[str, _Column], readings: Sequence[tuple[str, _Column]]
) -> None:
    missing = set()
    for quantity, column in readings:
        if column.numbers is None:
            continue
        if quantity == "range":
            missing |= set(column.numbers.tolist()) & set(_NO_READING)
        elif (
            quantity == "bearing"
            and column.numbers.min() >= 0
            and column.numbers.max() > MOST_RADIANS
        ):
            description.options["bearings: compass"] = "if they are clockwise from north"
    if missing:
        description.guess("missing", sorted(map(int, missing)), "no real range is that")
    if "sensor_yaw" in known and "yaw" not in (title := known["sensor_yaw"].title).lower():
        description.options["headings: compass"] = f"if {quoted(title)} is clockwise from north"
