"""Places a draft's sensors by a small table of their names and positions."""

import contextlib
import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import TableSettings
from kmef_ros.errors import InputError
from kmef_ros.geometry.geodesy import GEODETIC_UNITS, MOST_DEGREES
from kmef_ros.io.names import from_cell, listed, quoted
from kmef_ros.io.units import MOST_RADIANS, scaled, size_of, squash, units_like
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS
from kmef_ros.recordings.drafting.questions import Alternative, Answers, Question
from kmef_ros.recordings.drafting.survey import FoundSensor, Survey
from kmef_ros.recordings.tables import cells as reading
from kmef_ros.recordings.tables.grid import Grid
from kmef_ros.recordings.tables.header import Column, Header
from kmef_ros.settings.sections import Origin

_ANGLES = ("roll", "pitch", "yaw", "heading")
_UNITS = {
    **dict.fromkeys(("x", "y", "z", "east", "north", "up", "height"), "m"),
    **dict.fromkeys(_ANGLES, "rad"),
    **GEODETIC_UNITS,
}
_NAMES = ("sensor", "name", "id", "node", "device", "label")
_INSTEAD = {"x": ("east",), "y": ("north",), "z": ("up", "height"), "altitude": ("z", "height")}
_BEFORE = re.compile(r"^(sensor|anchor|beacon|receiver|station)[\s_.-]*(?=\w)", re.I)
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
        return header.match([_BEFORE.sub("", each.strip()) for each in titles])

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
    values, stated = {}, set()
    for name, column in columns.items():
        cells = [row[column.place] for row in rows[skipped:]]
        try:
            values[name], unit = _numbers(name, cells, units[column.place] or column.unit, grid)
        except reading.CellError as error:
            at = grid.place(error.row + skipped)
            raise InputError(f"{at}: column {quoted(column.title)}: {error}") from None
        stated |= {name} if unit else set()
    bare = [name for name in _ANGLES if name in values and name not in stated]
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
    return Positions(path, found, bool(stated & {"x", "east"}), guesses)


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


def place_sensors(survey: Survey, positions: Positions, answers: Answers) -> None:
    """A sensor whose pose comes with its data keeps that."""
    fixed = [each.name for each in survey.sensors if not each.is_moving]
    matches = _matches([each.name for each in survey.sensors], list(positions.rows))
    used = {name: positions.rows[matches[name]] for name in fixed if name in matches}
    name, notes = positions.path.name, survey.placing
    size = 1.0
    if any("x" in row for row in used.values()) and not positions.has_length_unit:
        alternatives = [
            Alternative(unit, f"add _{unit} to the titles in {name}", unit, False)
            for unit in ("m", "mm", "cm")
        ]
        unit, _ = answers.ask(Question("the unit of the positions", "position", alternatives), "")
        size = float(size_of(unit, "m") or 1)
    for row in used.values():
        if "x" not in row and survey.origin is None:
            survey.origin = Origin(**{key: row[key] for key in GEODETIC_UNITS if key in row})
    survey.sensors[:] = [
        _placed(each, used[each.name], size, name) if each.name in used else each
        for each in survey.sensors
    ]
    if used:
        _drop_made_up_places(survey)
        guessed = f" (guessed: {'; '.join(positions.guesses)})" * bool(positions.guesses)
        notes.append(f"Placed {listed(used)} by {name}{guessed}.")
    if loose := [f"{each} by {matches[each]}" for each in used if each != matches[each]]:
        notes.append(f"Matched {listed(loose)}.")
    if moving := [each for each in matches if each not in fixed]:
        notes.append(
            f"The recording has the pose of {listed(moving)}, so {name} is not used there."
        )
    if lacking := [each.name for each in survey.sensors if not each.has_pose]:
        notes.append(f"{name} has no position for {listed(lacking)}.")
    if spare := [each for each in positions.rows if each not in matches.values()]:
        notes.append(f"No sensor of the recording is named {listed(spare)}, as in {name}.")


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
    for row in np.flatnonzero(np.abs(values) > MOST_DEGREES.get(name, MAX_MAGNITUDE))[:1]:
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


def _matches(sensors: Sequence[str], rows: Sequence[str]) -> dict[str, str]:
    """Each sensor's row. A looser spelling counts only where it is the only one on both sides."""

    def number(name: str) -> Hashable:
        digits = re.fullmatch(r"\D*(\d{1,18})\D*", name)
        return int(digits[1]) if digits else name

    def bare(name: str) -> Hashable:
        return reading.loosely(squash(_BEFORE.sub("", name)))

    found: dict[str, str] = {}
    for key in (str, reading.loosely, bare, number):
        if key is number and found:  # Beside A1 and A2, the row B3 is not that of A3.
            break
        own: dict[Hashable, list[str]] = {}
        theirs: dict[Hashable, list[str]] = {}
        for name in (each for each in sensors if each not in found):
            own.setdefault(key(name), []).append(name)
        for name in set(rows) - set(found.values()):
            theirs.setdefault(key(name), []).append(name)
        pairs = ((own[each], theirs.get(each, [])) for each in own)
        found |= {a[0]: b[0] for a, b in pairs if len(a) == len(b) == 1}
    if len(sensors) == len(rows) == 1:
        return {sensors[0]: rows[0]}
    return found


def _placed(sensor: FoundSensor, row: Mapping[str, float], size: float, file: str) -> FoundSensor:
    place: dict[str, Any] = {}
    if "x" in row:
        place["position"] = [round(size * row.get(axis, 0.0), 6) for axis in "xyz"]
    else:
        place["position"] = {key: row[key] for key in GEODETIC_UNITS if key in row}
    for name in ("roll", "pitch", "yaw"):
        if name in row and (row[name] or "bearing" in sensor.scatter):
            place[name] = f"{round(math.degrees(row[name]), 4) + 0.0:.10g} deg"
        elif name not in row and name in sensor.place:
            place[name] = sensor.place[name]
    height = size * row.get("z", 0.0) if "x" in row else row.get("altitude")
    return replace(
        sensor, has_pose=True, is_active=True, place=place, placed_by=file, height=height
    )


def _drop_made_up_places(survey: Survey) -> None:
    """One that was put at the origin for want of anything better would spoil the others."""
    for index, each in enumerate(survey.sensors):
        if each.is_placed_at_will:
            each = replace(each, has_pose=False, place={})
        if each.input and not each.has_pose:
            each = replace(each, is_active=False)
        survey.sensors[index] = each
    survey.cautions[:] = [each for each in survey.cautions if "does not place" not in each]
