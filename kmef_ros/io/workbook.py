"""Reads a sheet of an .xlsx workbook as the text of a CSV file, with a line for each row."""

import csv
import datetime
import io
import logging
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from kmef_ros.errors import InputError
from kmef_ros.io.limits import (
    MAX_HELD_BYTES,
    MAX_HELD_TAGS,
    MAX_ROW_LENGTH,
    MAX_SHARED_TEXTS,
    MAX_SHEET_CELLS,
    MAX_SHEET_COLUMNS,
    MAX_SHEET_ROWS,
    MAX_UNPACKED_BYTES,
)
from kmef_ros.io.names import listed, one_line, quoted, suggestion
from kmef_ros.io.spill import Spool

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_CELLS = "http://schemas.openxmlformats.org/"  # Extensions have an <f> of their own.
_ROW_OR_TEXT = re.compile(rb"<(?:\w{1,40}:)?(row|si)[\s/>]")
_PIECE = 2**16  # bytes or characters


def read_sheet(path: Path, name: str | None, rows: float = math.inf) -> Iterable[str]:
    """In pieces of whole lines, which can be gone through many times.

    With no `name`, the first sheet that is shown and not empty. A formula gives its saved value.
    It may end after so many `rows`.
    """
    from openpyxl.chartsheet import Chartsheet  # Slow to import, and seldom wanted.
    from openpyxl.reader.excel import ExcelReader

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = _Archive(path, file)
            # A chart has a copy of all that it plots, so a blank one keeps its place.
            reader.read_chartsheet = lambda *_: reader.wb._sheets.append(
                Chartsheet(parent=reader.wb)
            )
            reader.read()
            return _chosen_text(
                path, {sheet.title: sheet for sheet in reader.wb.worksheets}, name, rows
            )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage surfaces from zip, zlib, XML and openpyxl itself.
        if isinstance(error.__cause__, InputError):  # openpyxl rewords any ValueError.
            raise error.__cause__ from None
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        cause = one_line(str(error))[:200]
        raise InputError(f"{path}: is damaged or no workbook ({cause}); save it as CSV") from error


class _Archive(zipfile.ZipFile):
    """Counts the tags of each part before openpyxl, which is slow and holds much, is given it."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        super().__init__(file)
        self._path, self._checked = path, set[str]()
        # zipfile unpacks no more of a part than its stated size.
        if sum(part.file_size for part in self.infolist()) > MAX_UNPACKED_BYTES:
            limit = f"the limit of {MAX_UNPACKED_BYTES // 2**20} MiB"
            raise InputError(f"{path}: it unpacks to over {limit}; save it as CSV")

    def open(self, name: Any, *args: Any, **options: Any) -> IO[bytes]:
        if (title := getattr(name, "filename", name)) not in self._checked:
            with super().open(name) as part:
                if limit := _limit_passed(part):
                    problem = f"{quoted(title)} is over the limit of {limit}"
                    raise InputError(f"{self._path}: {problem}; save the table as CSV")
            self._checked.add(title)
        return super().open(name, *args, **options)


def _limit_passed(part: IO[bytes]) -> str:
    rows = texts = cells = held_tags = held_bytes = 0
    while data := part.read(_PIECE):
        starts = _ROW_OR_TEXT.findall(data)
        rows, texts = rows + starts.count(b"row"), texts + starts.count(b"si")
        cells += sum(map(data.count, (b"<c ", b"<c>", b"<c/")))
        held_tags = 0 if starts else held_tags + data.count(b"<")
        held_bytes = 0 if starts else held_bytes + len(data)
        if held_tags > MAX_HELD_TAGS or held_bytes > MAX_HELD_BYTES:
            return (
                f"{MAX_HELD_TAGS:,} XML tags or {MAX_HELD_BYTES // 2**20} MiB in one row, text or "
                f"list (a row has at most {MAX_SHEET_COLUMNS:,} cells)"
            )
        if rows > MAX_SHEET_ROWS or cells > MAX_SHEET_CELLS:
            return f"{MAX_SHEET_ROWS:,} rows or {MAX_SHEET_CELLS:,} cells in a sheet"
        if texts > MAX_SHARED_TEXTS:
            return f"{MAX_SHARED_TEXTS:,} different texts"
    return ""


def _chosen_text(
    path: Path, sheets: dict[str, Any], name: str | None, rows: float
) -> Iterable[str]:
    if name is not None:
        if name not in sheets:
            raise InputError(f"{path}: has no sheet {quoted(name)}; {suggestion(name, sheets)}")
        return _text_of(path, sheets[name], rows)
    hidden = [title for title, sheet in sheets.items() if sheet.sheet_state != "visible"]
    shown = iter([title for title in sheets if title not in hidden])
    texts = ((title, _text_of(path, sheets[title], rows)) for title in shown)
    filled = ((title, text) for title, text in texts if any(map(str.strip, text)))
    title, text = next(filled, ("", Spool[str]()))
    if hidden and not text:
        cure = f"to read a hidden one ({listed(hidden)}), name it with `sheet` in the network file"
        raise InputError(f"{path}: every sheet that is shown is empty; {cure}")
    passed = [each for each in takewhile(lambda each: each != title, sheets) if each in hidden]
    if others := [
        each for each in (*passed, *shown) if _Survey(path, sheets[each], stop_at_value=True).values
    ]:
        logging.getLogger(__name__).warning(
            "%s: read sheet %s and not %s; choose one with `sheet` in the network file",
            *(path, quoted(title), listed(others)),
        )
    return text


def _text_of(path: Path, sheet: Any, rows: float) -> Spool[str]:
    if unsaved := _Survey(path, sheet, rows).unsaved:
        logging.getLogger(__name__).warning(
            "%s: in sheet %s, formulas with no saved value are read as empty (%s); open the "
            "workbook in a spreadsheet and save it again",
            *(path, quoted(sheet.title), listed(unsaved, 3)),
        )
    sheet.reset_dimensions()  # Many programs state them wrongly.
    return Spool(_pieces_of(path, sheet, rows))


def _pieces_of(path: Path, sheet: Any, rows: float) -> Iterator[str]:
    text, cells, length = io.StringIO(), 0, 0
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > rows:
            break
        cells += len(row)
        if number > MAX_SHEET_ROWS or cells > MAX_SHEET_CELLS or length > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}:{number}: over the limit of {MAX_SHEET_ROWS:,} rows, {MAX_SHEET_CELLS:,} "
                f"cells or {MAX_UNPACKED_BYTES // 2**20} MiB of text in a sheet; split it"
            )
        # A long text is stored once, however many cells have it.
        if sum(len(cell) for cell in row if isinstance(cell, str)) > MAX_ROW_LENGTH:
            limit = f"the limit of {MAX_ROW_LENGTH:,} characters"
            raise InputError(f"{path}:{number}: the row is over {limit}; shorten its texts")
        length += writer.writerow(map(_cell, row) if any(x is not None for x in row) else ())
        if text.tell() > _PIECE:
            yield text.getvalue()
            text.seek(0)
            text.truncate()
    yield text.getvalue()


class _Survey:
    """One pass over a sheet's XML. It refuses a row too wide for openpyxl, which holds each whole,
    and finds the formulas with no saved value, which openpyxl takes for empty cells."""

    def __init__(
        self, path: Path, sheet: Any, rows: float = math.inf, stop_at_value: bool = False
    ) -> None:
        self.values, self.unsaved = 0, list[str]()
        self._path, self._row = path, "0"
        self._in_row = self._rows = 0
        self._cell: dict[str, str] = {}
        self._inside, self._awaits_value = "", False
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        with sheet._get_source() as source:
            while (data := source.read(_PIECE)) and not (stop_at_value and self.values):
                parser.Parse(data)
                if self._rows > rows:
                    return
        self._end_cell()

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._inside = kind = name.rpartition(" ")[2]
        if kind == "row":
            self._row, self._in_row = attributes.get("r", self._row)[:20], 0
            self._rows += 1
        elif kind == "f" and name.startswith(_CELLS):
            self._awaits_value = self._cell.get("t") != "str"  # Text may be saved as empty.
        elif kind == "c":
            self._end_cell()
            self._cell, self._in_row = attributes, self._in_row + 1
            if self._in_row > MAX_SHEET_COLUMNS:
                limit = f"the limit of {MAX_SHEET_COLUMNS:,} columns in a sheet"
                raise InputError(f"{self._path}:{self._row}: over {limit}; split it")

    def _text(self, text: str) -> None:
        if self._inside in ("v", "t") and text.strip():
            self.values, self._awaits_value = self.values + 1, False

    def _end_cell(self) -> None:
        if self._awaits_value:
            self.unsaved.append(self._cell.get("r", "?"))
        self._awaits_value = False


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return " ".join(value.splitlines())
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return value
