"""Finds the titles and the rows of cells in a table's text."""

import csv
import io
import itertools
import logging
import math
import re
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from kmef_ros.config.table_settings import TableSettings
from kmef_ros.errors import InputError
from kmef_ros.io.limits import (
    MAX_CELLS_PER_BYTE,
    MAX_CSV_BYTES,
    MAX_CSV_CELLS,
    MAX_CSV_COLUMNS,
    MAX_EMPTY_LINES,
    MAX_ROW_LENGTH,
    MAX_SHEET_COLUMNS,
    MAX_WIDE_CSV_CELLS,
)
from kmef_ros.io.text import Text
from kmef_ros.io.workbook import WORKBOOK_SUFFIXES, read_sheet
from kmef_ros.recordings.tables import blocks
from kmef_ros.recordings.tables.blocks import Block, Blocks
from kmef_ros.recordings.tables.cells import is_absent, is_numeric, loosely

Row = tuple[str, ...]

_DELIMITERS = ",;\t| "
_BY_RARITY = "\t;|, "  # A file that is split by one of these may hold the later ones in its cells.
_MOST_TITLE_LINES = 200
_MOST_SAMPLED = 2_000_000  # cells, and ten times as many characters
_COMMENT = re.compile(r"#(?!N/A$|#+$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #REF! or ####


class _Start(NamedTuple):
    lines: int  # above the first row
    delimiter: str
    titles: list[str]
    has_header: bool = True


class _Reader:
    """The rows below some lines of a text, as they are split."""

    def __init__(self, text: Iterable[str], above: int, delimiter: str) -> None:
        self.length = 0  # of the pieces of the text so far
        self.last_piece = ""
        self.line = above  # the last that was read
        self._above = above
        self._pieces = self._counted(text)
        lines = itertools.islice(_lines_of(self._pieces), above, None)
        self._reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def __iter__(self) -> Iterator[list[str]]:
        reader, above = self._reader, self._above
        try:
            for row in reader:
                self.line = above + reader.line_num
                yield row
        finally:
            self.line = above + reader.line_num
            self._pieces.close()  # And so the file, if the rest is not wanted.

    def _counted(self, text: Iterable[str]) -> Generator[str, None, None]:
        line, start = self.line, 0  # of the last row's end, and the length of the pieces by then
        for piece in filter(None, text):
            if line != self.line or not self._reader.line_num:
                line, start = self.line, self.length
            if self.length - start > MAX_ROW_LENGTH:  # Quotes can join any number of lines.
                raise csv.Error(f"a row is over the limit of {MAX_ROW_LENGTH:,} characters")
            self.length, self.last_piece = self.length + len(piece), piece
            yield piece


class Grid:
    """A CSV file or a sheet. A file with no header has its columns' numbers for `titles`.

    `likeness` tells from 0 to 1 how many of the needed titles a line has, and 0 if none is of
    time. `words` are names that the file should hold, which tell its code page.
    """

    def __init__(
        self,
        path: Path,
        settings: TableSettings,
        likeness: Callable[[Sequence[str]], float],
        words: Iterable[str] = (),
    ) -> None:
        self.path = path
        self._lines = settings.lines
        if path.suffix.lower() in WORKBOOK_SUFFIXES:
            self._text = read_sheet(path, settings.sheet, _rows_wanted(settings))
        else:
            self._text = Text(path, MAX_CSV_BYTES, MAX_ROW_LENGTH, words)
        if not any(map(str.strip, self._text)):
            raise InputError(f"{path}: the file is empty")
        head = self._head()
        start = self._start_by_titles(head, likeness) or self._start_by_shape(head)
        if start is None:
            raise InputError(f"{path}:1: no header and no rows of numbers; is it a table?")
        self._above, self.delimiter, self.titles, self.has_header = start
        self._own_titles = self.titles
        self._time, self._where = 0, dict[int, set[str | float]]()
        self._row_lines: list[int] = []
        if settings.header is not None:
            self.entitle(settings.header)

    def entitle(self, titles: Sequence[str]) -> None:
        """Give the first columns these titles."""
        self.titles, self.has_header = [*titles, *self.titles[len(titles) :]], True

    @property
    def has_unit_row(self) -> bool:
        """Whether the line below the titles is as wide as they are, and holds no number."""
        line = next(itertools.islice(_lines_of(self._text), self._above, None), "")
        first = _split(line, self.delimiter)
        return len(first) == len(self.titles) and not any(map(is_numeric, first))

    def sample(self, count: int) -> list[Row]:
        """The first rows, whatever their width. Fewer are given of a very wide table."""
        reader, rows, cells = self._reader(), list[Row](), 0
        try:
            for row in reader:
                if len(rows) == count or max(cells, reader.length / 10) > _MOST_SAMPLED:
                    break
                if any(map(is_numeric, row)) and row[0][:1] != "#":
                    rows.append(tuple(row))
                cells += len(row) + 1
        except csv.Error:
            return []
        return rows

    def read(self, time: int, where: Mapping[int, set[str | float]]) -> list[Row]:
        """All the rows of `read_blocks` at once, for a table that is short by its nature."""
        found = self.read_blocks(time, where, lambda row: False)
        self._row_lines = [line for lines in found.lines() for line in lines.tolist()]
        places = range(len(self.titles))
        return [row for block in found for row in zip(*map(block.cells, places), strict=True)]

    def read_blocks(
        self,
        time: int,
        where: Mapping[int, set[str | float]],
        is_of_units: Callable[[Sequence[str]], bool],
    ) -> Blocks:
        """The rows with one of those values in each place. `time` is the place of the times.

        The first row is left out if it `is_of_units`.
        """
        self._time, self._where = time, dict(where)
        reader, found, width = self._reader(), Blocks(), len(self.titles)
        rows, lines, most = list[list[str]](), list[int](), blocks.rows_in_a_block(width)
        count, start, source = 0, 0, self._rows(reader)
        first = [row for row in itertools.islice(source, 1) if not is_of_units(row)]
        for row in itertools.chain(first, source):
            if len(rows) == most or (rows and reader.length > start + blocks.BLOCK_LENGTH):
                count, start = count + len(rows), reader.length
                self._check_cells(count * width, reader)
                found.append(self._block(lines, rows))
                rows, lines = [], []
            rows.append(row)
            lines.append(reader.line)
        self._check_cells((count + len(rows)) * width, reader)
        last = self._block(lines, rows) if rows else None
        if last and count + len(rows) > 2 and self._is_cut(reader.last_piece, rows, found):
            place = self.at_line(int(last.lines[-1]))
            logging.getLogger(__name__).warning("%s: the last row is cut short; left out", place)
            last = self._block(lines[:-1], rows[:-1]) if rows[1:] else None
        if last:
            found.append(last)
        return found

    def place(self, row: int | None) -> str:
        """`file:line` of a row that `read` gave, or of the header."""
        return self.at_line(max(self._above, 1) if row is None else self._row_lines[row])

    def at_line(self, line: int) -> str:
        return f"{self.path}:{line}"

    def _head(self) -> list[str]:
        """The lines that may hold the titles. Each cell of them costs a search."""
        head, cells = [], 0
        for number, line in enumerate(_lines_of(self._text), 1):
            width = max(map(line.count, _DELIMITERS))
            cells += width + len(line) // 100
            if number > _MOST_TITLE_LINES or (number > 3 and cells > 2 * MAX_CSV_COLUMNS):
                break
            if width > MAX_CSV_COLUMNS:
                limit = f"the limit of {MAX_CSV_COLUMNS:,} columns"
                raise InputError(f"{self.path}:{number}: over {limit}; leave some out")
            head.append(line)
        return head

    def _start_by_titles(
        self, head: Sequence[str], likeness: Callable[[Sequence[str]], float]
    ) -> _Start | None:
        """The first line with all the needed titles, or failing that with most."""
        best, found = 0.0, None
        for (number, line), delimiter in itertools.product(enumerate(head, 1), _DELIMITERS):
            titles = _split(line.lstrip("#%").lstrip(" "), delimiter)
            # A sentence above the header may hold the words too, so a real delimiter wins.
            rank = likeness(titles) - 0.01 * (delimiter == " ") if titles[1:] else 0.0
            if rank > best:
                best, found = rank, _Start(number, delimiter, titles)
            if rank == 1:
                break
        shaped = self._start_by_shape(head) if found and best < 0.9 else None
        # A title above the table may have the word "time" in it.
        return shaped if found and shaped and len(shaped.titles) > len(found.titles) else found

    def _start_by_shape(self, head: Sequence[str]) -> _Start | None:
        """Where lines of numbers begin, and the line above if it has words in their place."""
        for delimiter in _BY_RARITY:
            split = [(at, _split(line, delimiter)) for at, line in enumerate(head) if line.strip()]
            numeric = [
                (at, row)
                for at, row in split
                if row[1:] and any(map(is_numeric, row)) and row[0][:1] not in ("#", "%")
            ]
            if not numeric or len(numeric) < len(split) / 10:
                continue
            last = numeric[-1 - (len(numeric) > 2)][1]  # The very last may be cut.
            for at, row in split:
                is_titled = len(row) == len(last) and any(
                    is_numeric(cell) and not is_numeric(title) and not is_absent(title)
                    for title, cell in zip(row, last, strict=True)
                )
                if is_titled:
                    titles = _split(head[at].lstrip("#%").lstrip(" "), delimiter)
                    return _Start(at + 1, delimiter, titles)
                if len(row) == len(last) and at >= numeric[0][0]:
                    break
            width = max(len(row) for _, row in numeric)
            return _Start(numeric[0][0], delimiter, [str(k + 1) for k in range(width)], False)
        return None

    def _reader(self) -> _Reader:
        return _Reader(self._text, self._above, self.delimiter)

    def _rows(self, reader: _Reader) -> Iterator[list[str]]:
        """Rows as wide as the header, without blank ones, comments and repeats of the header."""
        width, time, empty, last_empty = len(self.titles), self._time, 0, 0
        try:
            for row in self._chosen(reader) if self._where or self._lines else reader:
                if len(row) == width and row[time][:1].isdigit() and row[0][:1] != "#":
                    yield row
                elif self._holds_data(row):
                    if "".join(row[width:]).strip():
                        raise csv.Error(
                            f"{len(row)} cells, but the header has {width}; "
                            f"put quotes round any cell that holds a {self.delimiter!r}"
                        )
                    yield row[:width] + [""] * (width - len(row))
                else:
                    empty, last_empty = 1 + empty * (reader.line == last_empty + 1), reader.line
                    if empty > MAX_EMPTY_LINES:
                        limit = f"the limit of {MAX_EMPTY_LINES:,} lines in a row with no data"
                        raise InputError(f"{self.at_line(reader.line)}: over {limit}; remove them")
        except csv.Error as error:
            cure = "; look above for a quote that is never closed" * ("limit" in str(error))
            raise InputError(f"{self.at_line(reader.line)}: {error}{cure}") from None

    def _chosen(self, reader: _Reader) -> Iterator[list[str]]:
        first, last, *_ = (*(self._lines or (1,)), float("inf"))
        for index, row in enumerate(reader):
            is_of_units = not index and not any(map(is_numeric, row))
            if reader.line > last and not is_of_units:
                return
            if is_of_units or (
                first <= reader.line
                and all(
                    at < len(row) and loosely(row[at].strip()) in values
                    for at, values in self._where.items()
                )
            ):
                yield row

    def _holds_data(self, row: list[str]) -> bool:
        if not "".join(row).strip() or row == self._own_titles:
            return False
        # In the first column, "#1" may be a sensor's name.
        has_time = 0 < self._time < len(row) and row[self._time].lstrip("-")[:1].isdigit()
        return has_time or not _COMMENT.match(row[0])

    def _check_cells(self, cells: int, reader: _Reader) -> None:
        """Short rows are filled up, so a small file with a wide header could take for ever."""
        most = MAX_WIDE_CSV_CELLS if len(self.titles) > MAX_SHEET_COLUMNS else MAX_CSV_CELLS
        if cells > max(most, MAX_CELLS_PER_BYTE * reader.length):
            raise InputError(
                f"{self.at_line(reader.line)}: the rows are far shorter than the header, whose "
                f"{len(self.titles):,} titles make over the limit of {most:,} cells; "
                "remove the titles of empty columns"
            )

    def _block(self, ends: Sequence[int], rows: Sequence[Sequence[str]]) -> Block:
        """`ends` are the rows' last lines."""
        block = Block.of(ends, rows)
        for row, cells in enumerate(rows if any("\n" in each for each in block.columns) else ()):
            block.lines[row] -= ",".join(cells).rstrip("\n").count("\n")
            # A stray quote would silently make one cell of all the rows up to the next.
            swallowed = "\0".join(cells).partition("\n")[2]
            if swallowed.count(self.delimiter) >= len(self.titles) - 1:
                problem = "a quote is never closed on this line; close or remove it"
                raise InputError(f"{self.at_line(int(block.lines[row]))}: {problem}")
        return block

    def _is_cut(self, end: str, rows: Sequence[list[str]], earlier: Blocks) -> bool:
        """Whether the last of the `rows` is as a logger that is killed leaves it: unended, and
        short where no other row is."""
        last = _split(end[end.rfind("\n") + 1 :], self.delimiter)
        if not 0 < len(last) < len(self.titles) or rows[-1][: len(last)] != last:
            return False
        is_alone = all(row[len(last)] for row in rows[:-1])
        return is_alone and all(map(all, earlier.cells(len(last))))


def _rows_wanted(settings: TableSettings) -> float:
    """Enough to find the titles too."""
    _, last, *_ = (*(settings.lines or (1,)), math.inf)
    return max(last, _MOST_TITLE_LINES)


def _lines_of(text: Iterable[str]) -> Iterator[str]:
    return itertools.chain.from_iterable(map(io.StringIO, text))


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
