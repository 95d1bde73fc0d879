"""Finds the titles and the rows of cells in a table's text."""

import csv
import io
import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from kmef_ros.config.table_settings import TableSettings
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_CSV_BYTES, MAX_CSV_CELLS, MAX_CSV_COLUMNS
from kmef_ros.io.text import read_text
from kmef_ros.io.workbook import WORKBOOK_SUFFIXES, read_sheet
from kmef_ros.recordings.tables.cells import is_absent, is_numeric, loosely

Row = tuple[str, ...]

_DELIMITERS = ",;\t| "
_BY_RARITY = "\t;|, "  # A file that is split by one of these may hold the later ones in its cells.
_MOST_TITLE_LINES = 200
_COMMENT = re.compile(r"#(?!N/A$|#+$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #REF! or ####


class _Start(NamedTuple):
    lines: int  # above the first row
    delimiter: str
    titles: list[str]
    has_header: bool = True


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
            self._text = read_sheet(path, settings.sheet)
        else:
            self._text = read_text(path, MAX_CSV_BYTES, words)
        if not self._text.strip():
            raise InputError(f"{path}: the file is empty")
        head = list(itertools.islice(io.StringIO(self._text), _MOST_TITLE_LINES))
        start = self._start_by_titles(head, likeness) or self._start_by_shape(head)
        if start is None:
            raise InputError(f"{path}:1: no header and no rows of numbers; is it a table?")
        self._above, self.delimiter, self.titles, self.has_header = start
        self._own_titles = self.titles
        self._time, self._where = 0, dict[int, set[str | float]]()
        if settings.header is not None:
            self.entitle(settings.header)

    def entitle(self, titles: Sequence[str]) -> None:
        """Give the first columns these titles."""
        self.titles, self.has_header = [*titles, *self.titles[len(titles) :]], True

    @property
    def has_unit_row(self) -> bool:
        """Whether the line below the titles is as wide as they are, and holds no number."""
        first = _split(
            next(itertools.islice(io.StringIO(self._text), self._above, None), ""), self.delimiter
        )
        return len(first) == len(self.titles) and not any(map(is_numeric, first))

    def sample(self, count: int) -> list[Row]:
        """The first rows, whatever their width."""
        try:
            rows = (tuple(row) for row in self._reader() if any(map(is_numeric, row)))
            return list(itertools.islice((row for row in rows if row[0][:1] != "#"), count))
        except csv.Error:
            return []

    def read(self, time: int, where: Mapping[int, set[str | float]]) -> list[Row]:
        """The rows with one of those values in each place. `time` is the place of the times."""
        self._time, self._where = time, dict(where)
        # Short rows are filled up, so a small file with a wide header could fill the memory.
        most = MAX_CSV_CELLS // len(self.titles)
        rows = list(itertools.islice(self._rows(self._reader()), most + 1))
        if len(rows) > most:
            raise InputError(f"{self.path}: over the limit of {MAX_CSV_CELLS:,} cells; split it")
        self._check_quotes(rows)
        if self._ends_in_a_cut_row(rows):
            place = self.place(len(rows) - 1)
            logging.getLogger(__name__).warning("%s: the last row is cut short; left out", place)
            del rows[-1]
        return rows

    def place(self, row: int | None) -> str:
        """`file:line` of a row, or of the header."""
        if row is None:
            return f"{self.path}:{max(self._above, 1)}"
        reader = self._reader()  # Lines are only wanted for a message, so they are counted then.
        cells = next(itertools.islice(self._rows(reader), row, None))
        further_lines = ",".join(cells).rstrip("\n").count("\n")
        return f"{self.path}:{self._above + reader.line_num - further_lines}"

    def _start_by_titles(
        self, head: Sequence[str], likeness: Callable[[Sequence[str]], float]
    ) -> _Start | None:
        """The first line with all the needed titles, or failing that with most."""
        best, found = 0.0, None
        for (number, line), delimiter in itertools.product(enumerate(head, 1), _DELIMITERS):
            if line.count(delimiter) > MAX_CSV_COLUMNS:
                raise InputError(f"{self.path}:{number}: over {MAX_CSV_COLUMNS:,} columns")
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

    def _reader(self) -> Any:
        lines = itertools.islice(io.StringIO(self._text), self._above, None)
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)

    def _rows(self, reader: Any) -> Iterator[Row]:
        """Rows as wide as the header, without blank ones, comments and repeats of the header."""
        width, time = len(self.titles), self._time
        try:
            for row in self._chosen(reader) if self._where or self._lines else reader:
                if len(row) == width and row[time][:1].isdigit() and row[0][:1] != "#":
                    yield tuple(row)
                elif self._holds_data(row):
                    if "".join(row[width:]).strip():
                        raise csv.Error(
                            f"{len(row)} cells, but the header has {width}; "
                            f"put quotes round any cell that holds a {self.delimiter!r}"
                        )
                    yield (*row, *[""] * width)[:width]
        except csv.Error as error:
            line = self._above + reader.line_num
            cure = "; look above for a quote that is never closed" * ("limit" in str(error))
            raise InputError(f"{self.path}:{line}: {error}{cure}") from None

    def _chosen(self, reader: Any) -> Iterator[list[str]]:
        first, last, *_ = (*(self._lines or (1,)), float("inf"))
        for index, row in enumerate(reader):
            is_of_units = not index and not any(map(is_numeric, row))
            if is_of_units or (
                first <= self._above + reader.line_num <= last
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

    def _check_quotes(self, rows: Sequence[Row]) -> None:
        """A stray quote would silently make one cell of all the rows up to the next."""
        for row, cells in enumerate(rows if '"' in self._text else ()):
            swallowed = "\0".join(cells).partition("\n")[2]
            if swallowed.count(self.delimiter) >= len(self.titles) - 1:
                raise InputError(
                    f"{self.place(row)}: a quote is never closed on this line; close or remove it"
                )

    def _ends_in_a_cut_row(self, rows: Sequence[Row]) -> bool:
        """As a logger that is killed leaves it: unended, and short where no other row is."""
        last = _split(self._text[self._text.rfind("\n") + 1 :], self.delimiter)
        if not 0 < len(last) < len(self.titles) or len(rows) < 3:
            return False
        return list(rows[-1][: len(last)]) == last and all(row[len(last)] for row in rows[:-1])


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
