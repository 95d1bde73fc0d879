"""Reads a sheet of an .xlsx workbook as the text of a CSV file, with a line for each row."""

import csv
import datetime
import io
import logging
import warnings
import zipfile
from itertools import takewhile
from pathlib import Path
from typing import Any
from xml.parsers import expat

from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_CSV_BYTES, MAX_SHEET_CELLS, MAX_SHEET_COLUMNS, MAX_SHEET_ROWS
from kmef_ros.io.names import listed, one_line, quoted, suggestion

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_CELLS = "http://schemas.openxmlformats.org/"  # Extensions have an <f> of their own.


def read_sheet(path: Path, name: str | None) -> str:
    """With no `name`, the first that is shown and not empty. A formula gives its saved value."""
    import openpyxl  # Slow to import, and seldom wanted.

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            _check_size(path, zipfile.ZipFile(file))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return _chosen_text(path, {sheet.title: sheet for sheet in book.worksheets}, name)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces from zip, zlib, XML and openpyxl itself.
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        cause = one_line(str(error))[:200]
        raise InputError(f"{path}: is damaged or no workbook ({cause}); save it as CSV") from error


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    # zipfile unpacks no more of a part than its stated size.
    if sum(part.file_size for part in archive.infolist()) > MAX_CSV_BYTES:
        raise InputError(
            f"{path}: it unpacks to over the limit of {MAX_CSV_BYTES // 2**20} MiB; split it"
        )


def _chosen_text(path: Path, sheets: dict[str, Any], name: str | None) -> str:
    if name is not None:
        if name not in sheets:
            raise InputError(f"{path}: has no sheet {quoted(name)}; {suggestion(name, sheets)}")
        return _text_of(path, sheets[name])
    hidden = [title for title, sheet in sheets.items() if sheet.sheet_state != "visible"]
    shown = iter([title for title in sheets if title not in hidden])
    texts = ((title, _text_of(path, sheets[title])) for title in shown)
    title, text = next(((title, text) for title, text in texts if text.strip()), ("", ""))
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


def _text_of(path: Path, sheet: Any) -> str:
    if unsaved := _Survey(path, sheet).unsaved:
        logging.getLogger(__name__).warning(
            "%s: in sheet %s, formulas with no saved value are read as empty (%s); open the "
            "workbook in a spreadsheet and save it again",
            *(path, quoted(sheet.title), listed(unsaved, 3)),
        )
    sheet.reset_dimensions()  # Many programs state them wrongly.
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if number > MAX_SHEET_ROWS or cells > MAX_SHEET_CELLS or text.tell() > MAX_CSV_BYTES:
            raise InputError(
                f"{path}:{number}: over the limit of {MAX_SHEET_ROWS:,} rows, {MAX_SHEET_CELLS:,} "
                f"cells or {MAX_CSV_BYTES // 2**20} MiB of text in a sheet; split it"
            )
        writer.writerow(map(_cell, row) if any(cell is not None for cell in row) else ())
    return text.getvalue()


class _Survey:
    """One pass over a sheet's XML. It refuses a row too wide for openpyxl, which holds each whole,
    and finds the formulas with no saved value, which openpyxl takes for empty cells."""

    def __init__(self, path: Path, sheet: Any, stop_at_value: bool = False) -> None:
        self.values, self.unsaved = 0, list[str]()
        self._path, self._row = path, "0"
        self._cells = self._in_row = 0
        self._cell: dict[str, str] = {}
        self._inside, self._awaits_value = "", False
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        with sheet._get_source() as source:
            while (data := source.read(2**16)) and not (stop_at_value and self.values):
                parser.Parse(data)
        self._end_cell()

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._inside = kind = name.rpartition(" ")[2]
        if kind == "row":
            self._row, self._in_row = attributes.get("r", self._row)[:20], 0
        elif kind == "f" and name.startswith(_CELLS):
            self._awaits_value = self._cell.get("t") != "str"  # Text may be saved as empty.
        elif kind == "c":
            self._end_cell()
            self._cell, self._cells, self._in_row = attributes, self._cells + 1, self._in_row + 1
            if self._in_row > MAX_SHEET_COLUMNS or self._cells > MAX_SHEET_CELLS:
                limits = f"{MAX_SHEET_COLUMNS:,} columns or {MAX_SHEET_CELLS:,} cells in a sheet"
                raise InputError(f"{self._path}:{self._row}: over the limit of {limits}; split it")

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
