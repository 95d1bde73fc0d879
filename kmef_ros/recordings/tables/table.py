"""A table as people save it, read by column."""

import contextlib
import copy
import itertools
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import TableSettings
from kmef_ros.errors import InputError
from kmef_ros.io.names import from_cell, listed, quoted
from kmef_ros.io.spill import Spool
from kmef_ros.io.units import MOST_RADIANS, scaled, size_of, squash, stated_size, units_like
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.recordings.tables import cells as reading
from kmef_ros.recordings.tables.blocks import Block, Blocks, by_time, numbered
from kmef_ros.recordings.tables.codes import Spread
from kmef_ros.recordings.tables.grid import Grid, Row
from kmef_ros.recordings.tables.header import TIME_PARTS, Column, Header
from kmef_ros.recordings.tables.titles import MissingColumn, Titles

Groups = Callable[["Table"], Mapping[str, Array]]  # gives each sensor's rows in a part of a table
_Fact = TypeVar("_Fact")

_REMEMBERED = 200_000  # rows that are searched for two of one time and sensor
_FILLED = re.compile(r"[^\s\0]")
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

    The rows wait in a temporary file. A part of a table is a `Table` too, whose cells are read as
    the whole file's cells bear out: see `overall`.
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
        self._unit_row: list[str] = []
        time = self.titles.claims("t")[0].place
        self._blocks: Blocks | list[Block]  # A part has one, in memory.
        self._blocks = self._grid.read_blocks(time, self.titles.where(), self._take_unit_row)
        self._length = sum(map(len, self._lines()))
        self._whole: Table | None = None  # of a part
        self._facts: dict[Hashable, Any] = {}
        if not self._length:
            chosen = self.settings.where or self.settings.lines
            cause = (
                f"that `where` and `lines` under `{section}` keep" if chosen else "below the header"
            )
            raise MissingColumn(f"{self.place(None)}: there are no rows {cause}")
        self.titles.warn_of_near_misses()

    def __len__(self) -> int:
        return self._length

    def __contains__(self, name: str) -> bool:
        return bool(self.titles.claims(name))

    def part(self, block: Block) -> "Table":
        part = copy.copy(self)
        part._whole, part._blocks, part._length = self._whole or self, [block], len(block.lines)
        return part

    def parts(self) -> Iterator["Table"]:
        """In the file's order."""
        return map(self.part, self._blocks)

    def parts_by_time(
        self, times: Spool[Array], span: tuple[float, float]
    ) -> Iterator[tuple["Table", Array]]:
        """Those of `blocks.by_time`. The `times` are of each of `parts`."""
        return ((self.part(x), t) for x, t in by_time(self.path, self._blocks, times, span))

    def overall(self, key: Hashable, find: Callable[["Table"], _Fact]) -> _Fact:
        """What `find` makes of the whole file. It is called once for each key."""
        if key not in self._facts:
            self._facts[key] = find(self._whole or self)
        return self._facts[key]

    @property
    def block(self) -> Block:
        """All its rows."""
        return Block.joined(list(self._blocks))

    def place(self, row: int | None) -> str:
        """`file:line` of a row, or of the header."""
        for lines in self._lines():
            if row is not None and row < len(lines):
                return self._grid.at_line(int(lines[row]))
            row = row and row - len(lines)
        return self._grid.place(None)

    def error_at(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._grid.at_line(line)}: {problem}")

    def error(self, row: int | None, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}")

    def cell_error(self, name: str, row: int, problem: str) -> InputError:
        return self._cell_error(self.titles.use(name), row, problem)

    def texts(self, name: str) -> list[str]:
        texts, which = self.different_texts(name)
        return np.array(texts, object)[which].tolist()

    def different_texts(self, name: str) -> tuple[list[str], Array]:
        """One for each different cell, in the order in which they come, and which each row has."""
        numbers: dict[str, int] = {}
        which = [numbered(cells, numbers) for cells in self._column(self.titles.use(name))]
        texts = [from_cell(cell.replace("\u00a0", " ").strip()) for cell in numbers]
        return texts, np.concatenate(which)

    def labels(self, name: str) -> list[str]:
        """Empty where a row has none, or the column is absent."""
        if name not in self:
            return [""] * len(self)
        cells = self.texts(name)
        tidy = {cell: reading.read_label(cell) for cell in set(cells)}
        if name == "target" and any(map(_may_be_label, tidy)):
            tidy |= {word: word for word in self.overall("words", Table._words_that_are_labels)}
        return [tidy[cell] for cell in cells]

    def switches(self, name: str) -> Array:
        """True where a cell is empty. A share, like how much of a target shows, is true above 0."""
        column = self.titles.use(name)
        with self._naming(column, "; use 1 or 0"):
            cells = [x for each in self._column(column) for x in reading.as_numbers(each)]
            return ~(reading.read_numbers(cells, lambda: None) <= 0)

    def are_blank(self, rows: Array, names: Iterable[str]) -> Array:
        """For each of those rows, whether all of those columns are empty."""
        is_blank = np.ones(len(rows), bool)
        for column in (each for name in names for each in self.titles.claims(name) if len(rows)):
            cells = self._cells(column)
            is_blank &= [reading.is_absent(cells[row]) for row in rows.tolist()]
        return is_blank

    def numbers(
        self,
        name: str,
        column: Column | None = None,
        *,
        missing: bool = False,
        coded: float | None = None,
        groups: Groups | None = None,
    ) -> Array:
        """In SI, with NaN for an empty cell or an absent column.

        `column` stands in for the one of that name. `missing` applies the setting of that name.
        In a column where any number may be true, `coded` replaces those of that setting which are
        out of place, within each of the `groups` of rows.
        """
        if column is None and name not in self:
            return np.full(len(self), np.nan)
        column = self.titles.use(name, column)
        values = self._as_written(name, column)
        if unit := self._notation(name, column)[0]:
            column = column._replace(unit=unit)
        if missing:
            values[np.isin(values, self.settings.missing)] = np.nan
        elif coded is not None and np.isin(values, self.settings.missing).any():
            key, grouped = ("spreads", column.place, bool(groups)), groups or _as_one
            spreads = self.overall(key, lambda whole: whole._spreads(name, column, grouped))
            for group, rows in grouped(self).items():
                values[rows[spreads[group].are_codes(values[rows])]] = coded
        if size := self._size(name, column):
            return scaled(values, size)
        if self._units[name] == "rad":
            self._refuse_degrees(name, column, values)
        return values

    def times(self, *, strays: bool = False, unused: Array | None = None) -> Array:
        """`times_of_parts`, joined."""
        return np.concatenate(list(self.times_of_parts(strays=strays, unused=unused)))

    def times_of_parts(
        self, *, strays: bool = False, unused: Array | None = None
    ) -> Iterator[Array]:
        """Column `t` of a whole table, in seconds. With `strays`, one may be far too large.

        Every row must have one, but for those marked as `unused`.
        """
        column = self.titles.use("t")
        if "minute" in self and squash(column.title) in ("sec", "secs"):
            problem = "the time is split into minutes and seconds; give it whole in one column, t"
            raise self.error(None, problem)

        def cells() -> Iterator[list[str]]:
            own = self._time_cells(column)
            return own if unused is None or unused.all() else _filled_in(own, unused)

        with self._naming(column):
            times = Spool(reading.times_of(cells, self._size("t", column), self._decimal_mark))
        # As in a ROS header.
        has_parts = "subsecond" in self and all(np.all(t == np.floor(t)) for t in times)
        for number, (part, t) in enumerate(zip(self.parts(), times, strict=True)):
            t = t + part._subseconds(column) if has_parts else t
            is_bad = np.isnan(t) if strays else ~(np.abs(t) < MAX_MAGNITUDE)
            for row in np.flatnonzero(is_bad)[:1]:
                cell = next(itertools.islice(cells(), number, None))[row]
                problem = f"{quoted(cell)} is not a usable time; mend or remove the row"
                raise part._cell_error(column, row, problem)
            yield t + self.settings.stamp_offset

    def exact_times(self, name: str, column: Column | None = None) -> list[Decimal]:
        """In seconds, with every digit, and NaN where a cell is empty or `missing`."""
        column = self.titles.use(name, column)
        size, missing = self._size(name, column), self.settings.missing

        def notation(whole: Table) -> tuple[str | None, Fraction | None]:
            with whole._naming(column):
                cells = partial(whole._column, column)
                return reading.notation_of_times(cells, size, whole._decimal_mark, missing)

        with self._naming(column):
            found = self.overall(("times", column.place), notation)
            times = reading.read_exact_times(self._cells(column), found, missing)
        if name == "t" and "subsecond" in self and all(x == x.to_integral() for x in times):
            parts = self.exact_times("subsecond")
            times = [whole + part for whole, part in zip(times, parts, strict=True)]
        return times

    def warn_of_unused(self) -> None:
        """Name the columns that were not read, unless they are empty or cannot matter."""
        filled = set[int]()
        for block in self._blocks:
            filled.update(at for at, each in enumerate(block.columns) if _FILLED.search(each))
        self.titles.warn_of_unused(filled.__contains__)

    def _as_written(self, name: str, column: Column) -> Array:
        unit, mark = self._notation(name, column)
        cells = partial(self._bare, name, column, unit)
        with self._naming(column):
            return np.concatenate(
                [*reading.converted(cells, partial(reading.numbers_of, mark=mark))]
            )

    def _notation(self, name: str, column: Column) -> tuple[str, str | None]:
        """The unit that follows each number of the column, if any, and its decimal mark."""
        si = self._units[name]

        def find(whole: Table) -> tuple[str, str | None]:
            unit = reading.unit_of(itertools.chain.from_iterable(whole._column(column)), si)
            if unit and column.unit and size_of(column.unit, si) != size_of(unit, si):
                raise whole._cell_error(column, 0, f"its cells are in {unit}; mend the title")
            with whole._naming(column):
                cells = partial(whole._bare, name, column, unit)
                return unit, reading.mark_of(cells, whole._decimal_mark)

        return self.overall(("notation", name, column.place), find)

    def _bare(self, name: str, column: Column, unit: str) -> Iterator[list[str]]:
        """Each block's cells, as plain numbers if they can be."""
        for cells in self._column(column):
            if self._units[name] == "deg":
                yield reading.in_decimal_degrees(cells, name)
            else:
                yield reading.stripped_of(cells, unit) if unit else cells

    def _spreads(self, name: str, column: Column, groups: Groups) -> dict[str, Spread]:
        spreads = defaultdict[str, Spread](partial(Spread, self.settings.missing))
        for part in self.parts():
            values = part._as_written(name, column)
            for group, rows in groups(part).items():
                spreads[group].add(values[rows])
        return spreads

    def _time_cells(self, column: Column) -> Iterator[list[str]]:
        """Each block's, with their dates if those have a column of their own."""
        if "date" not in self or not _TIME_OF_DAY.match(next(self._column(column))[0]):
            return self._column(column)
        both = zip(self._column(self.titles.use("date")), self._column(column), strict=True)
        return ([f"{a.strip()}T{b.strip()}" for a, b in zip(*x, strict=True)] for x in both)

    def _words_that_are_labels(self) -> list[str]:
        """NA is how R writes no label, but a tag may be called so too. It is one among other
        words, unless a sensor sees several of it at once."""
        places, crowded, seen = dict[str, str](), set[str](), set[tuple[str, ...]]()
        has_words = False
        for part in self.parts():
            cells = part.texts("target")
            labels = filter(None, map(reading.read_label, set(cells)))
            has_words = has_words or not all(map(reading.is_numeric, labels))
            words = set(filter(_may_be_label, set(cells)))
            places |= {word: part.place(cells.index(word)) for word in words - places.keys()}
            others = [part._cells(x) for name in ("t", "sensor") for x in self.titles.claims(name)]
            for row in (each for each in zip(cells, *others, strict=True) if each[0] in words):
                if row in seen:
                    crowded.add(row[0])
                elif len(seen) == _REMEMBERED:
                    seen.clear()
                seen.add(row)
        found = sorted(places.keys() - crowded) if has_words else []
        for word in found:
            logging.getLogger(__name__).warning(
                "%s: the target %s is read as a label; empty those cells if it means none",
                *(places[word], quoted(word)),
            )
        return found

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

    def _take_unit_row(self, row: Sequence[str]) -> bool:
        """Loggers often put the units on a line of their own, below the titles."""
        first = [cell.strip("()[] -") for cell in row]
        if re.search(r"\d", first[self.titles.claims("t")[0].place]):
            return False
        names = [name for name in self._units if name not in self._optional]
        found = {name: first[c.place] for name in names for c in self.titles.claims(name)[:1]}
        stated = {name: unit for name, unit in found.items() if unit and self._units[name]}
        if all(size_of(unit, self._units[name]) for name, unit in stated.items()) and (
            stated or not (any(found.values()) or any(map(reading.is_numeric, first)))
        ):
            self._unit_row = first
        return bool(self._unit_row)

    def _column(self, column: Column) -> Iterator[list[str]]:
        if isinstance(self._blocks, Blocks):
            return self._blocks.cells(column.place)
        return (block.cells(column.place) for block in self._blocks)

    def _lines(self) -> Iterator[Array]:
        if isinstance(self._blocks, Blocks):
            return self._blocks.lines()
        return (block.lines for block in self._blocks)

    def _cells(self, column: Column) -> list[str]:
        return list(itertools.chain.from_iterable(self._column(column)))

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

    def _decimal_mark(self) -> str | None:
        return self.overall("decimal mark", Table._find_decimal_mark)

    def _find_decimal_mark(self) -> str | None:
        numeric = [c for name, si in self._units.items() if si for c in self.titles.claims(name)]
        places = {column.place for column in (*numeric, *self.titles.others)}
        if not any("," in block.columns[at] for block in self._blocks for at in places):
            return "."
        columns = (block.cells(at) for block in self._blocks for at in places)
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

    @contextlib.contextmanager
    def _naming(self, column: Column, cure: str = "") -> Iterator[None]:
        """Gives the error of a cell its place."""
        try:
            yield
        except reading.CellError as error:
            raise self._cell_error(column, error.row, f"{error}{cure}") from None


def _may_be_label(cell: str) -> bool:
    return cell.lower() in ("na", "none")


def _as_one(table: Table) -> dict[str, Array]:
    return {"": np.arange(len(table))}


def _filled_in(blocks: Iterator[list[str]], unused: Array) -> Iterator[list[str]]:
    """An unused row takes a used one's cell, so that its time is no jump."""
    first, start = int(unused.argmin()), 0
    blocks, ahead = itertools.tee(blocks)
    last = next(itertools.islice(itertools.chain.from_iterable(ahead), first, None))
    del ahead  # It would hold every block.
    for cells in blocks:
        for row in np.flatnonzero(unused[start : start + len(cells)]).tolist():
            cells[row] = cells[row - 1] if row else last
        start, last = start + len(cells), cells[-1]
        yield cells
