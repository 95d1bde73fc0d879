"""Reads a small table of the sensors' names and poses."""

import contextlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import TableSettings
from kmef_ros.errors import InputError
from kmef_ros.geometry.geodesy import GEODETIC_UNITS, MOST_DEGREES
from kmef_ros.io.names import from_cell, listed, quoted
from kmef_ros.io.units import MOST_RADIANS, scaled, size_of, units_like
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS
from kmef_ros.recordings.tables import cells as reading
from kmef_ros.recordings.tables.grid import Grid
from kmef_ros.recordings.tables.header import Column, Header

_ANGLES = ("roll", "pitch", "yaw", "heading")
_UNITS = {
    **dict.fromkeys(("x", "y", "z", "east", "north", "up", "height"), "m"),
    **dict.fromkeys(_ANGLES, "rad"),
    **GEODETIC_UNITS,
    "position_std": "m",
    "yaw_std": "rad",
}
# A standard deviation with no unit of its own has that of the first of these that is there.
_SPREAD_OF = {"position_std": ("x", "east"), "yaw_std": ("yaw", "heading")}
_NAMES = ("sensor", "name", "id", "node", "device", "label")
_INSTEAD = {"x": ("east",), "y": ("north",), "z": ("up", "height"), "altitude": ("z", "height")}
KIND_OF_SENSOR = re.compile(r"^(sensor|anchor|beacon|receiver|station)[\s_.-]*(?=\w)", re.I)
_LARGEST = 200_000  # bytes of a table that is looked into unasked


@dataclass(frozen=True)
class Positions:
    """`rows` has each sensor's numbers in SI and degrees, by the names of `_UNITS`."""

    path: Path
    rows: Mapping[str, Mapping[str, float]]
    has_length_unit: bool
    guesses: Sequence[str]


def read_positions(path: Path) -> Positions:
    """A row with no position is left out."""
    header = Header({"t": "s", **_UNITS, **dict.fromkeys(_NAMES, "")})

    def match(titles: Sequence[str]) -> dict[str, list[Column]]:
        return header.match([KIND_OF_SENSOR.sub("", each.strip()) for each in titles])

    grid = Grid(path, TableSettings(), lambda titles: float(_has_position(match(titles))))
    guesses = []
    if not grid.has_header and len(grid.titles) in (3, 4):
        grid.entitle(["name", *"xyz"][: len(grid.titles)])
        guesses.append(f"the columns are {listed(grid.titles)}")
    claims, place = match(grid.titles), grid.place(None)
    if not _has_position(claims) or "t" in claims:
        wanted = "a row for each sensor with its name, x and y, or latitude and longitude"
        raise InputError(f"{place}: is no table of positions, which has {wanted}, and no time")
    for name, (first, *others) in claims.items():
        if others and name in _UNITS:
            both = f"{quoted(first.title)} and {quoted(others[0].title)}"
            raise InputError(f"{place}: columns {both} both give {name}; remove one")
    columns = {name: each[0] for name, each in claims.items() if name in _UNITS}
    taken = {each.place for each in columns.values()}
    named = [claims[name][0].place for name in _NAMES if name in claims]
    named = named or [at for at in range(len(grid.titles)) if at not in taken]
    if not named:
        raise InputError(f"{place}: no column names the sensors; add one, `sensor`")
    rows, units = grid.read(min(taken), {}), [""] * len(grid.titles)
    if rows and all(size_of(_bare(rows[0][c.place]), _UNITS[n]) for n, c in _placing(columns)):
        units = [_bare(cell) for cell in rows[0]]
    skipped = int(any(units))
    if len(rows) > 10 * MAX_SENSORS:
        raise InputError(f"{place}: {len(rows):,} rows are too many for a table of positions")
    values, stated = {}, dict[str, str]()
    for name, column in sorted(columns.items(), key=lambda each: each[0] in _SPREAD_OF):
        cells = [row[column.place] for row in rows[skipped:]]
        like = next((stated[x] for x in _SPREAD_OF.get(name, ()) if x in stated), "")
        try:
            unit = units[column.place] or column.unit or like
            values[name], unit = _numbers(name, cells, unit, grid)
        except reading.CellError as error:
            at = grid.place(error.row + skipped)
            raise InputError(f"{at}: column {quoted(column.title)}: {error}") from None
        stated |= {name: unit} if unit else {}
    bare = [name for name in (*_ANGLES, "yaw_std") if name in values and name not in stated]
    if (
        bare
        and np.nan_to_num(np.abs([values[name] for name in bare])).max(initial=0) > MOST_RADIANS
    ):
        values |= {name: np.radians(values[name]) for name in bare}
        guesses.append(f"{listed(bare)} in degrees")
    if "heading" in values and "yaw" not in values:
        values["yaw"] = np.pi / 2 - values["heading"]
        guesses.append("heading is clockwise from north")
    for name, instead in _INSTEAD.items():
        for each in (each for each in instead if each in values):
            values.setdefault(name, values[each])
    names = [from_cell(row[named[0]].strip()) for row in rows[skipped:]]
    found = _by_name(names, values, lambda row: grid.place(row + skipped))
    return Positions(path, found, bool(stated.keys() & {"x", "east"}), guesses)


def positions_among(paths: Sequence[Path]) -> list[Positions]:
    """Those of the tables that hold positions."""
    found = []
    for path in paths:
        with contextlib.suppress(InputError, OSError):
            if path.is_file() and path.stat().st_size < _LARGEST:
                positions = read_positions(path)
                # Three bare columns may as well be times and readings.
                found += [positions] * (not any("columns" in each for each in positions.guesses))
    return found


def _has_position(columns: Mapping[str, Any]) -> bool:
    return any(each <= columns.keys() for each in ({"x", "y"}, {"east", "north"}, {*MOST_DEGREES}))


def _placing(columns: Mapping[str, Column]) -> list[tuple[str, Column]]:
    return [each for each in columns.items() if each[0] in ("x", "east", "latitude")]


def _bare(cell: str) -> str:
    return cell.strip("()[] -")


def _numbers(name: str, cells: list[str], unit: str, grid: Grid) -> tuple[Array, str]:
    """In SI or degrees, and the unit that the file states."""
    si = _UNITS[name]
    cells, own = reading.without_unit(cells, si)
    if (unit := own or unit) and not size_of(unit, si):
        raise reading.CellError(0, f"unknown unit {quoted(unit)}; use {units_like(si)}")
    if si == "deg":
        cells = reading.in_decimal_degrees(cells, name)
    values = reading.read_numbers(cells, lambda: "," if grid.delimiter == ";" else ".")
    if size := size_of(unit, si):
        values = scaled(values, size)
    is_impossible = np.abs(values) > MOST_DEGREES.get(name, MAX_MAGNITUDE)
    for row in np.flatnonzero(is_impossible | ((values < 0) & (name in _SPREAD_OF)))[:1]:
        raise reading.CellError(int(row), f"{quoted(cells[row])} is no {name}")
    return values, unit


def _by_name(
    names: Sequence[str], values: Mapping[str, Array], place: Callable[[int], str]
) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for index, name in enumerate(names):
        row = {key: float(each[index]) for key, each in values.items() if np.isfinite(each[index])}
        for a, b in ("xy", MOST_DEGREES):
            if (a in row) != (b in row):
                raise InputError(f"{place(index)}: give both {a} and {b}, or neither")
        if _has_position(row):
            if not name:
                raise InputError(f"{place(index)}: no sensor is named")
            if found.setdefault(name, row) != row:
                raise InputError(f"{place(index)}: {quoted(name)} has another position above")
    return found
