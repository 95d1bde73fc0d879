"""Reads a sheet of an .xlsx workbook as the text of a CSV file, with a line for each row."""

import csv
import datetime
import io
import logging
import warnings
import zipfile
from pathlib import Path
from typing import Any

from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_CSV_BYTES, MAX_SHEET_CELLS, MAX_SHEET_ROWS
from kmef_ros.io.names import listed, one_line, quoted, suggestion

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


def read_sheet(path: Path, name: str | None) -> str:
    """With no `name`, the first sheet that is not empty. A formula gives its saved value."""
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
    texts = ((title, _text_of(path, sheet)) for title, sheet in sheets.items())
    title, text = next(((title, text) for title, text in texts if text.strip()), ("", ""))
    later = list(sheets)[list(sheets).index(title) + 1 :] if text else []
    if others := [
        each for each in later if any(map(any, sheets[each].iter_rows(1, 20, 1, 20, True)))
    ]:
        logging.getLogger(__name__).warning(
            "%s: read sheet %s and not %s; choose one with `sheet` in the network file",
            *(path, quoted(title), listed(others)),
        )
    return text


def _text_of(path: Path, sheet: Any) -> str:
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


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return " ".join(value.splitlines())
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return value
