"""A table as people save it, read by column."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import TableSettings
from kmef_ros.errors import InputError
from kmef_ros.io.names import from_cell, listed, quoted
from kmef_ros.io.units import MOST_RADIANS, scaled, size_of, squash, stated_size, units_like
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.recordings.tables import cells as reading
from kmef_ros.recordings.tables.codes import are_codes
from kmef_ros.recordings.tables.grid import Grid, Row
from kmef_ros.recordings.tables.header import TIME_PARTS, Column, Header
from kmef_ros.recordings.tables.titles import MissingColumn, Titles

_TIME_OF_DAY = re.compile(r"\s*\d\d?:")


@lru_cache(maxsize=4)
def _squashed(words: frozenset[str]) -> frozenset[str]:
    return frozenset(map(squash, words))


class Table:
    """The wanted columns of a file with a time column `t`. Rows count from 0, below the header.

    `units` gives each wanted column's SI unit, and `required` those that must be there. `marks`
    are others of which one marks the header, and `words` names that the file should hold.
    `guess` gives titles, if it can, to the first rows of a file that has none. `section` is the
    key of `settings` in a network file. A column of an `optional` name may mean something else, so
    it has no say in whether a row is one of units.
    """

    def __init__(
        self,
        path: str | Path,
        units: Mapping[str, str],
        required: Sequence[str],
        words: frozenset[str] = frozenset(),
        *,
        marks: Sequence[str] = (),
        optional: Collection[str] = (),
        settings: TableSettings | None = None,
        section: str = "",
        guess: Callable[[Sequence[Row]], Sequence[str] | None] = lambda rows: None,
    ) -> None:
        self.path, self._optional = Path(path), optional
        self.settings = settings or TableSettings()
        self._units = {"t": "s", **TIME_PARTS, **units}
        self._grid = Grid(self.path, self.settings, self._likeness(required, marks, words), words)
        if not self._grid.has_header and not self.settings.columns:
            self._guess_titles(guess, section, ("t", *required))
        self.titles = Titles(self._grid, self._units, self.settings, section)
        for name in ("t", *required):
            self.titles.require(name)
        self._rows = self._grid.read(self.titles.claims("t")[0].place, self.titles.where())
        self._unit_row = self._take_unit_row()
        if not self._rows:
            chosen = self.settings.where or self.settings.lines
            cause = (
                f"that `where` and `lines` under `{section}` keep" if chosen else "below the header"
            )
            raise MissingColumn(f"{self.place(None)}: there are no rows {cause}")
        self.titles.warn_of_near_misses()

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return bool(self.titles.claims(name))

    def place(self, row: int | None) -> str:
        """`file:line` of a row, or of the header."""
        return self._grid.place(None if row is None else row + bool(self._unit_row))

    def error(self, row: int | None, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}")

    def cell_error(self, name: str, row: int, problem: str) -> InputError:
        return self._cell_error(self.titles.use(name), row, problem)

    def texts(self, name: str) -> list[str]:
        cells = self._cells(self.titles.use(name))
        tidy = {cell: from_cell(cell.replace("\u00a0", " ").strip()) for cell in set(cells)}
        return [tidy[cell] for cell in cells]

    def labels(self, name: str) -> list[str]:
        """Empty where a row has none, or the column is absent."""
        if name not in self:
            return [""] * len(self)
        cells = self.texts(name)
        tidy = {cell: reading.read_label(cell) for cell in set(cells)}
        if name == "target":
            tidy |= {word: word for word in self._words_that_are_labels(cells, tidy)}
        return [tidy[cell] for cell in cells]

    def switches(self, name: str) -> Array:
        column = self.titles.use(name)
        try:
            return reading.read_switches(self._cells(column))
        except reading.CellError as error:
            raise self._cell_error(column, error.row, f"{error}; use 1 or 0") from None

    def are_blank(self, rows: Array, names: Iterable[str]) -> Array:
        """For each of those rows, whether all of those columns are empty."""
        places = [column.place for name in names for column in self.titles.claims(name)]
        is_absent = reading.is_absent
        return np.array([all(is_absent(self._rows[r][at]) for at in places) for r in rows], bool)

    def numbers(
        self,
        name: str,
        column: Column | None = None,
        *,
        missing: bool = False,
        coded: float | None = None,
        groups: Sequence[Array] = (),
    ) -> Array:
        """In SI, with NaN for an empty cell or an absent column.

        `column` stands in for the one of that name. `missing` applies the setting of that name.
        In a column where any number may be true, `coded` replaces those of that setting which are
        out of place, within each of the `groups` of rows.
        """
        if column is None and name not in self:
            return np.full(len(self), np.nan)
        column = self.titles.use(name, column)
        cells, unit = reading.without_unit(self._cells(column), self._units[name])
        if unit:
            if column.unit and size_of(column.unit, self._units[name]) != size_of(
                unit, self._units[name]
            ):
                raise self._cell_error(column, 0, f"its cells are in {unit}; mend the title")
            column = column._replace(unit=unit)
        try:
            if self._units[name] == "deg":
                cells = reading.in_decimal_degrees(cells, name)
            values = reading.read_numbers(cells, lambda: self._decimal_mark)
        except reading.CellError as error:
            raise self._cell_error(column, error.row, str(error)) from None
        if missing:
            values[np.isin(values, self.settings.missing)] = np.nan
        elif coded is not None and self.settings.missing:
            for rows in groups or [np.arange(len(self))]:
                values[rows[are_codes(values[rows], self.settings.missing)]] = coded
        if size := self._size(name, column):
            return scaled(values, size)
        if self._units[name] == "rad":
            self._refuse_degrees(name, column, values)
        return values

    def times(self, *, strays: bool = False, unused: Array | None = None) -> Array:
        """Column `t` in seconds. With `strays`, one may be far too large.

        Every row must have one, but for those marked as `unused`.
        """
        column = self.titles.use("t")
        cells = self._cells(column)
        if "date" in self and _TIME_OF_DAY.match(cells[0]):
            days = self._cells(self.titles.use("date"))
            cells = [f"{day.strip()}T{cell.strip()}" for day, cell in zip(days, cells, strict=True)]
        if unused is not None and not unused.all():
            for row in np.flatnonzero(unused):  # It takes a used row's, so as to be no jump.
                cells[row] = cells[row - 1 if row else unused.argmin()]
        if "minute" in self and squash(column.title) in ("sec", "secs"):
            problem = "the time is split into minutes and seconds; give it whole in one column, t"
            raise self.error(None, problem)
        try:
            values = reading.read_times(cells, self._size("t", column), lambda: self._decimal_mark)
        except reading.CellError as error:
            raise self._cell_error(column, error.row, str(error)) from None
        if "subsecond" in self and np.all(values == np.floor(values)):  # as in a ROS header
            values = values + self._subseconds(column)
        is_bad = np.isnan(values) if strays else ~(np.abs(values) < MAX_MAGNITUDE)
        for row in np.flatnonzero(is_bad)[:1]:
            problem = f"{quoted(cells[row])} is not a usable time; mend or remove the row"
            raise self._cell_error(column, row, problem)
        return values + self.settings.stamp_offset

    def exact_times(self, name: str, column: Column | None = None) -> list[Decimal]:
        """In seconds, with every digit, and NaN where a cell is empty or `missing`."""
        column = self.titles.use(name, column)
        size, missing = self._size(name, column), self.settings.missing
        try:
            times = reading.read_exact_times(
                self._cells(column), size, lambda: self._decimal_mark, missing
            )
        except reading.CellError as error:
            raise self._cell_error(column, error.row, str(error)) from None
        if name == "t" and "subsecond" in self and all(x == x.to_integral() for x in times):
            parts = self.exact_times("subsecond")
            times = [whole + part for whole, part in zip(times, parts, strict=True)]
        return times

    def warn_of_unused(self) -> None:
        """Name the columns that were not read, unless they are empty or cannot matter."""
        self.titles.warn_of_unused(lambda at: any(row[at].strip() for row in self._rows))

    def _words_that_are_labels(self, cells: list[str], labels: Mapping[str, str]) -> list[str]:
        """NA is how R writes no label, but a tag may be called so too. It is one among other
        words, unless a sensor sees several of it at once."""
        words = sorted(cell for cell in labels if cell.lower() in ("na", "none"))
        if not words or all(reading.is_numeric(label) for label in labels.values() if label):
            return []
        parts = [self._cells(x) for name in ("t", "sensor") for x in self.titles.claims(name)]
        seen = Counter(row for row in zip(cells, *parts, strict=True) if row[0] in words)
        crowded = {row[0] for row, count in seen.items() if count > 1}
        words = [word for word in words if word not in crowded]
        for word in words:
            logging.getLogger(__name__).warning(
                "%s: the target %s is read as a label; empty those cells if it means none",
                *(self.place(cells.index(word)), quoted(word)),
            )
        return words

    def _likeness(
        self, required: Sequence[str], marks: Sequence[str], words: frozenset[str]
    ) -> Callable[[Sequence[str]], float]:
        header, names = Header(self._units), _squashed(words)
        given = {squash(title): name for name, title in self.settings.columns.items()}

        def likeness(titles: Sequence[str]) -> float:
            plain = [squash(title) for title in titles]
            found = {*header.match(titles), *(given.get(t) for t in plain if not t.isdecimal())}
            parts = [name in found for name in ("t", *required)]
            if marks:
                parts.append(not (found.isdisjoint(marks) and names.isdisjoint(plain)))
            return parts[0] * sum(parts) / len(parts)

        return likeness

    def _guess_titles(
        self,
        guess: Callable[[Sequence[Row]], Sequence[str] | None],
        section: str,
        required: Sequence[str],
    ) -> None:
        titles = guess(self._grid.sample(100))
        setting = f"`{section}: {{header: [...]}}` in the network file"
        if not titles:
            cure = f", or give its titles as {setting}" if section else f" with {listed(required)}"
            raise MissingColumn(f"{self.path}:1: no header; add one{cure}")
        self._grid.entitle(titles)
        logging.getLogger(__name__).warning(
            "%s: no header, so its columns are read as %s; confirm or mend that with %s",
            *(self.path, listed(titles), setting),
        )

    def _subseconds(self, whole: Column) -> Array:
        parts = np.nan_to_num(self.numbers("subsecond"))
        for row in np.flatnonzero((parts < 0) | (parts >= 1))[:1]:
            title = quoted(whole.title)
            problem = f"is no fraction of a second to add to {title}; rename or remove one of them"
            raise self._cell_error(self.titles.use("subsecond"), row, problem)
        return parts

    def _take_unit_row(self) -> list[str]:
        """Loggers often put the units on a line of their own, below the titles."""
        first = [cell.strip("()[] -") for cell in self._rows[0]] if self._rows else []
        if not first or re.search(r"\d", first[self.titles.claims("t")[0].place]):
            return []
        names = [name for name in self._units if name not in self._optional]
        found = {name: first[c.place] for name in names for c in self.titles.claims(name)[:1]}
        stated = {name: unit for name, unit in found.items() if unit and self._units[name]}
        if all(size_of(unit, self._units[name]) for name, unit in stated.items()) and (
            stated or not (any(found.values()) or any(map(reading.is_numeric, first)))
        ):
            del self._rows[0]
            return first
        return []

    def _cells(self, column: Column) -> list[str]:
        return [row[column.place] for row in self._rows]

    def _size(self, name: str, column: Column) -> Fraction | None:
        """Of the column's unit, if the file or the settings state one."""
        si = self._units[name]
        unit = (self._unit_row and self._unit_row[column.place]) or column.unit
        own = size_of(unit, si) if unit and si else None
        try:
            stated = stated_size(self.settings.units, name, si)
        except ValueError as error:
            raise self.error(None, f"`units`: {error}") from None
        if unit and si and not own and not stated:
            raise self.error(None, f"unknown unit in {quoted(column.title)}; use {units_like(si)}")
        if own and stated and own != stated and name in self.settings.units:
            problem = f"is in {unit}, but `units` says {self.settings.units[name]}; remove one"
            raise self.error(None, f"column {quoted(column.title)} {problem}")
        return own or stated

    @cached_property
    def _decimal_mark(self) -> str | None:
        numeric = [c for name, si in self._units.items() if si for c in self.titles.claims(name)]
        columns = [self._cells(column) for column in (*numeric, *self.titles.others)]
        if not any("," in "".join(cells) for cells in columns):
            return "."
        marks = {mark for cells in columns for mark in reading.decimal_marks(cells)}
        if not marks and self._grid.delimiter == ";":  # Semicolons are there to free the comma.
            return ","
        return marks.pop() if len(marks) == 1 else None

    def _refuse_degrees(self, name: str, column: Column, values: Array) -> None:
        most = np.pi if name in ("elevation", "sensor_pitch") else MOST_RADIANS
        for row in np.flatnonzero((np.abs(values) > most) & np.isfinite(values))[:1]:
            raise self._cell_error(
                column,
                row,
                f'{values[row]:g} looks like degrees; name the column "{column.title}_deg", or '
                f'"{column.title}_rad" if it is in radians, or '
                + self.titles.cure("units", name, "deg"),
            )

    def _cell_error(self, column: Column, row: int, problem: str) -> InputError:
        return self.error(int(row), f"column {quoted(column.title)}: {problem}")
